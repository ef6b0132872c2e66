#include "support/descriptor.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

namespace alst {

void throw_system_error(const std::string& action) {
  throw std::system_error(errno, std::generic_category(), action);
}

Descriptor::Descriptor(const std::filesystem::path& path, int flags)
    : number_(open(path.c_str(), flags | O_CLOEXEC, 0666)) {
  if (number_ < 0) throw_system_error("cannot open " + path.string());
}

Descriptor& Descriptor::operator=(Descriptor&& other) noexcept {
  const Descriptor old(std::exchange(number_, std::exchange(other.number_, -1)));
  return *this;
}

Descriptor::~Descriptor() {
  if (number_ >= 0) close(number_);
}

std::string_view Descriptor::read(std::span<char> buffer) const {
  std::size_t filled = 0;
  while (filled < buffer.size()) {
    const ssize_t count = ::read(number_, buffer.data() + filled, buffer.size() - filled);
    if (count == 0) break;
    if (count < 0 && errno != EINTR) throw_system_error("cannot read");
    if (count > 0) filled += count;
  }
  return {buffer.data(), filled};
}

void Descriptor::write(std::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t count = ::write(number_, bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) throw_system_error("cannot write");
    if (count > 0) bytes.remove_prefix(count);
  }
}

void Descriptor::sync() const {
  if (fsync(number_) != 0) throw_system_error("cannot write");
}

}  // namespace alst
