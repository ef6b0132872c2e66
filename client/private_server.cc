#include "client/private_server.h"

#include <sys/socket.h>

#include "client/command_error.h"

namespace alst {

PrivateServer::PrivateServer() : process_(sibling_program("alst-server"), {"--private"}) {
  on_interruption_.emplace([this] { stop(); });
  address_ = read_address();
}

PrivateServer::~PrivateServer() {
  on_interruption_.reset();
  stop();
}

void PrivateServer::stop() {
  shutdown(process_.socket().number(), SHUT_WR);
  process_.wait();
}

std::optional<std::filesystem::path> PrivateServer::result_folder(const std::string& id) const {
  const std::filesystem::path socket = address_.substr(address_.find(':') + 1);
  const std::filesystem::path folder = socket.parent_path() / "results" / id;
  return std::filesystem::is_directory(folder) ? std::optional(folder) : std::nullopt;
}

std::string PrivateServer::read_address() const {
  std::string line;
  for (char letter = 0; !process_.socket().read({&letter, 1}).empty(); line += letter) {
    if (letter == '\n') return line;
  }
  throw CommandError(kUnreachable, "the private server did not start.");
}

}  // namespace alst
