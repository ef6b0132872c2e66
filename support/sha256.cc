#include "support/sha256.h"

#include <absl/strings/escaping.h>
#include <fcntl.h>
#include <openssl/evp.h>
#include <unistd.h>

#include <stdexcept>

#include "support/descriptor.h"

namespace alst {
namespace {

constexpr std::size_t kDigestBytes = 32;

void require(bool succeeded) {
  if (!succeeded) throw std::runtime_error("OpenSSL could not compute a SHA-256 digest");
}

}  // namespace

Sha256::Sha256() : context_(EVP_MD_CTX_new(), EVP_MD_CTX_free) {
  require(context_ && EVP_DigestInit_ex(context_.get(), EVP_sha256(), nullptr));
}

void Sha256::add(std::string_view bytes) {
  require(EVP_DigestUpdate(context_.get(), bytes.data(), bytes.size()));
}

std::string Sha256::finish() {
  std::string digest(kDigestBytes, 0);
  auto* bytes = reinterpret_cast<unsigned char*>(digest.data());
  require(EVP_DigestFinal_ex(context_.get(), bytes, nullptr));
  return absl::BytesToHexString(digest);
}

std::string sha256_of(std::string_view bytes) {
  Sha256 digest;
  digest.add(bytes);
  return digest.finish();
}

std::string sha256_of_file(const std::filesystem::path& path) {
  const Descriptor file(path, O_RDONLY);
  std::string buffer(1 << 16, 0);
  Sha256 digest;
  for (auto piece = file.read(buffer); !piece.empty(); piece = file.read(buffer)) digest.add(piece);
  return digest.finish();
}

bool is_sha256(std::string_view text) {
  return text.size() == 2 * kDigestBytes &&
         text.find_first_not_of("0123456789abcdef") == std::string_view::npos;
}

std::string random_hex(int count) {
  std::string bytes(count, 0);
  if (getentropy(bytes.data(), bytes.size()) != 0) throw_system_error("cannot draw random bytes");
  return absl::BytesToHexString(bytes);
}

}  // namespace alst
