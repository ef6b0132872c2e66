#include "support/text.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_replace.h>
#include <iconv.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <fstream>
#include <optional>

#include "support/error.h"

namespace alst {
namespace {

using namespace std::string_view_literals;

constexpr std::uintmax_t kMaxTextBytes = 16 << 20;

std::optional<std::string> to_utf8(std::string_view bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string source(bytes);
  std::string text(3 * source.size(), '\0');
  char* from = source.data();
  char* to = text.data();
  std::size_t unread = source.size();
  std::size_t room = text.size();
  iconv(converter, &from, &unread, &to, &room);
  iconv_close(converter);
  if (unread > 0) return std::nullopt;
  text.resize(text.size() - room);
  return text;
}

// By the byte-order mark, or by the zero bytes of a first character that is ASCII.
const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (bytes.starts_with("\xFE\xFF")) return "UTF-16BE";
  if (bytes.size() < 4) return nullptr;
  if (bytes[0] == 0) return bytes[1] == 0 ? "UTF-32BE" : "UTF-16BE";
  if (bytes[1] == 0) return bytes[2] == 0 ? "UTF-32LE" : "UTF-16LE";
  return nullptr;
}

}  // namespace

std::string decode_text(std::string_view bytes, const std::string& name) {
  const char* wide = wide_encoding(bytes);
  std::optional<std::string> text = to_utf8(bytes, wide ? wide : "UTF-8");
  if (!text && !wide) text = to_utf8(bytes, "WINDOWS-1252");
  if (!text && !wide) text = to_utf8(bytes, "ISO-8859-1");
  if (!text || text->find('\0') != std::string::npos) {
    throw InputError(name, "is not a text file", "Save the table as CSV in UTF-8");
  }
  // Ctrl-Z is the end-of-file mark of DOS.
  return absl::StrReplaceAll(*text, {{"\r\n", "\n"}, {"\r", "\n"}, {"\uFEFF", ""}, {"\x1A", ""}});
}

std::string read_text_file(const std::filesystem::path& path, const std::string& name) {
  std::ifstream stream(path, std::ios::binary);
  std::error_code ignored;
  if (!stream || std::filesystem::is_directory(path, ignored)) {
    throw InputError(name, "cannot be read", "Check the path and its permissions");
  }
  std::string bytes;
  std::array<char, 1 << 14> block{};
  while (stream.read(block.data(), block.size()).gcount() > 0) {
    bytes.append(block.data(), stream.gcount());
    if (bytes.size() > kMaxTextBytes) {
      throw InputError(name, "is larger than a table may be (16 MiB)",
                       "Check that it is the table");
    }
  }
  return decode_text(bytes, name);
}

std::string_view trim(std::string_view text) {
  constexpr std::array kSpaces{" "sv,      "\t"sv,     "\n"sv,    "\u00A0"sv,
                               "\u200B"sv, "\u202F"sv, "\u3000"sv};
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view space : kSpaces) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

std::string simplify_name(std::string_view name) {
  std::string simple;
  for (const char letter : name) {
    if (absl::ascii_isalnum(letter)) simple += absl::ascii_tolower(letter);
  }
  return simple;
}

std::string in_quotes(std::string_view text) {
  constexpr std::size_t kLongest = 80;
  std::size_t length = std::min(text.size(), kLongest);
  while (length > 0 && length < text.size() && (text[length] & 0xC0) == 0x80) --length;
  std::string shown(text.substr(0, length));
  std::ranges::replace_if(shown, absl::ascii_iscntrl, '?');
  return '"' + shown + (length < text.size() ? "...\"" : "\"");
}

}  // namespace alst
