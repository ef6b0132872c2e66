#include "client/private_server.h"

#include <sys/socket.h>

#include "client/command_error.h"

namespace alst {

PrivateServer::PrivateServer() : process_(sibling_program("alst-server"), {"--private"}) {
  on_interruption_.emplace([this] { stop(); });
}

PrivateServer::~PrivateServer() {
  on_interruption_.reset();
  stop();
}

void PrivateServer::stop() {
  shutdown(process_.socket().number(), SHUT_WR);
  process_.wait();
}

std::string PrivateServer::address() const {
  std::string line;
  for (char letter = 0; !process_.socket().read({&letter, 1}).empty(); line += letter) {
    if (letter == '\n') return line;
  }
  throw CommandError(kUnreachable, "the private server did not start.");
}

}  // namespace alst
