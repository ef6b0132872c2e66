#include "core/sample/checkpoint.h"

#include <unistd.h>
#include <zlib.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <memory>
#include <system_error>

namespace alst {
namespace {

// A checkpoint is its identity, the state, and a CRC-32 of both.
using Checksum = std::uint32_t;
using File = std::unique_ptr<std::FILE, int (*)(std::FILE*)>;

Checksum extended(Checksum checksum, std::span<const std::byte> bytes) {
  return crc32_z(checksum, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
}

void require_written(bool succeeded) {
  if (!succeeded) {
    throw std::system_error(errno, std::generic_category(), "the checkpoint could not be written");
  }
}

bool read(std::FILE* file, std::span<std::byte> bytes) {
  return std::fread(bytes.data(), 1, bytes.size(), file) == bytes.size();
}

bool is_intact(std::FILE* file, std::uintmax_t size) {
  if (size < sizeof(Checksum)) return false;
  std::vector<std::byte> buffer(std::size_t{1} << 16);
  Checksum checksum = 0;
  for (std::uintmax_t left = size - sizeof(Checksum); left > 0;) {
    const std::span block(buffer.data(), std::min<std::uintmax_t>(left, buffer.size()));
    if (!read(file, block)) return false;
    checksum = extended(checksum, block);
    left -= block.size();
  }
  Checksum stored = 0;
  return read(file, std::as_writable_bytes(std::span(&stored, 1))) && stored == checksum;
}

void write_and_sync(const std::filesystem::path& path, std::string identity,
                    const Persist& persist) {
  const File file(std::fopen(path.c_str(), "wbe"), std::fclose);
  require_written(file != nullptr);
  Checksum checksum = 0;
  Archive archive(Archive::Mode::kSave, [&](std::span<std::byte> bytes) {
    require_written(std::fwrite(bytes.data(), 1, bytes.size(), file.get()) == bytes.size());
    checksum = extended(checksum, bytes);
  });
  archive(std::span(identity));
  persist(archive);
  archive(Checksum{checksum});
  require_written(std::fflush(file.get()) == 0 && fsync(fileno(file.get())) == 0);
}

}  // namespace

std::string saved_bytes(const Persist& persist) {
  std::string saved;
  Archive archive(Archive::Mode::kSave, [&](std::span<std::byte> bytes) {
    saved.append(reinterpret_cast<const char*>(bytes.data()), bytes.size());
  });
  persist(archive);
  return saved;
}

void write_checkpoint(const std::filesystem::path& file, const std::string& identity,
                      const Persist& persist) {
  const std::filesystem::path partial = file.string() + ".partial";
  try {
    std::filesystem::create_directories(file.parent_path());
    write_and_sync(partial, identity, persist);
    std::filesystem::rename(partial, file);
  } catch (...) {
    std::error_code ignored;
    std::filesystem::remove(partial, ignored);
    throw;
  }
}

bool read_checkpoint(const std::filesystem::path& file, const std::string& identity,
                     const Persist& persist) {
  const File stream(std::fopen(file.c_str(), "rbe"), std::fclose);
  if (!stream || !is_intact(stream.get(), std::filesystem::file_size(file))) return false;
  std::rewind(stream.get());
  std::string found(identity.size(), '\0');
  if (!read(stream.get(), std::as_writable_bytes(std::span(found))) || found != identity) {
    return false;
  }
  Archive archive(Archive::Mode::kRestore, [&](std::span<std::byte> bytes) {
    if (!read(stream.get(), bytes)) throw std::runtime_error("the checkpoint ends early");
  });
  persist(archive);
  return true;
}

}  // namespace alst
