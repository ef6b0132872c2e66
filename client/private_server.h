#pragma once

#include <optional>
#include <string>

#include "client/interruption.h"
#include "support/child_process.h"

namespace alst {

// An alst-server for this process alone. It removes its files and ends when this process does,
// however that comes about.
class PrivateServer {
 public:
  // Returns at once, so that the caller can work while the server starts.
  PrivateServer();
  ~PrivateServer();

  // Waits until the server is ready. Call once.
  std::string address() const;

 private:
  void stop();

  ChildProcess process_;
  std::optional<OnInterruption> on_interruption_;
};

}  // namespace alst
