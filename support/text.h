#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace alst {

// UTF-8 with "\n" line ends, from UTF-8, UTF-16 or UTF-32 with or without a byte-order mark, or
// else Windows-1252. Throws InputError, naming `name`, if the bytes are not text.
std::string decode_text(std::string_view bytes, const std::string& name);

// The decoded text of a file of at most 16 MiB.
std::string read_text_file(const std::filesystem::path& path, const std::string& name);

// Without the spaces at its ends, the no-break and zero-width ones included.
std::string_view trim(std::string_view text);

// Lower-case letters and digits alone, so that "Freq (GHz)" and "freq_ghz" compare equal.
std::string simplify_name(std::string_view name);

// A user's value as a message shows it: in quotes, cut short, and free of control characters.
std::string in_quotes(std::string_view text);

}  // namespace alst
