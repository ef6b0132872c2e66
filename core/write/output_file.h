#pragma once

#include <cstdint>
#include <filesystem>
#include <string_view>

namespace alst {

// A file being written, whose every failure, a full disk included, throws std::system_error.
class OutputFile {
 public:
  explicit OutputFile(const std::filesystem::path& path);
  ~OutputFile();
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  std::uint64_t size() const { return size_; }
  void append(std::string_view bytes);
  void write_at(std::uint64_t offset, std::string_view bytes);
  // Network file systems report some failures only here.
  void close();

 private:
  [[noreturn]] void fail() const;

  std::filesystem::path path_;
  int descriptor_;
  std::uint64_t size_ = 0;
};

void write_whole_file(const std::filesystem::path& path, std::string_view bytes);

}  // namespace alst
