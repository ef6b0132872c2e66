#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "client/interruption.h"
#include "support/child_process.h"

namespace alst {

// An alst-server for this process alone. It removes its files and ends when this process does,
// however that comes about.
class PrivateServer {
 public:
  // Waits until the server is ready.
  PrivateServer();
  ~PrivateServer();

  const std::string& address() const { return address_; }

  // Where a finished job's files lie, unless the socket had to be put apart from the data folder.
  std::optional<std::filesystem::path> result_folder(const std::string& id) const;

 private:
  void stop();
  std::string read_address() const;

  ChildProcess process_;
  std::string address_;
  std::optional<OnInterruption> on_interruption_;
};

}  // namespace alst
