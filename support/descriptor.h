#pragma once

#include <cstddef>
#include <filesystem>
#include <span>
#include <string>
#include <string_view>
#include <utility>

namespace alst {

// Throws std::system_error for errno. Reads "`action`: the system's reason".
[[noreturn]] void throw_system_error(const std::string& action);

// Owns a POSIX file descriptor. Failures throw std::system_error.
class Descriptor {
 public:
  Descriptor() = default;
  explicit Descriptor(int number) : number_(number) {}
  // `flags` are those of open(2). The descriptor is not passed on to child processes.
  Descriptor(const std::filesystem::path& path, int flags);
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept;
  ~Descriptor();

  int number() const { return number_; }

  // Fills `buffer` and returns the part that was read, which is shorter only at the end.
  std::string_view read(std::span<char> buffer) const;
  void write(std::string_view bytes) const;
  // Returns once the file, or the folder's entries, would survive a power cut.
  void sync() const;

 private:
  int number_ = -1;
};

}  // namespace alst
