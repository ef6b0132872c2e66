#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <string_view>

struct evp_md_ctx_st;

namespace alst {

// A SHA-256 digest of bytes that arrive in pieces. Digests are 64 lower-case hexadecimal digits.
class Sha256 {
 public:
  Sha256();
  void add(std::string_view bytes);
  // Call once, after the last piece.
  std::string finish();

 private:
  std::unique_ptr<evp_md_ctx_st, void (*)(evp_md_ctx_st*)> context_;
};

std::string sha256_of(std::string_view bytes);
// Throws std::system_error if the file cannot be read.
std::string sha256_of_file(const std::filesystem::path& path);
bool is_sha256(std::string_view text);

// `count` bytes from the system's secure generator, in hexadecimal.
std::string random_hex(int count);

}  // namespace alst
