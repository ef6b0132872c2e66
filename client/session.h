#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "client/connection.h"
#include "client/private_server.h"
#include "client/result_folder.h"
#include "support/command_line.h"

namespace alst {

// `when_absent` says what is done without --server.
std::vector<Flag> server_flags(ServerOptions& options, const std::string& when_absent);

// A server to work with: the one named, or if none is, a private one.
class Session {
 public:
  explicit Session(const ServerOptions& options);

  bool is_private() const { return private_server_.has_value(); }
  Connection& connection() { return connection_; }

  // Uploads the files of `spec`, which name local paths, and names them by digest instead.
  // Leaves them as they are if the server can see them.
  v1::JobSpec send_files(v1::JobSpec spec, bool in_place);

  void fetch(const v1::Job& job, ResultFolder& folder);

  // Reads each file once, however many jobs use it.
  std::string digest_of(const std::string& path);

 private:
  ServerOptions start_if_needed(const ServerOptions& options);

  std::optional<PrivateServer> private_server_;
  Connection connection_;
  std::mutex mutex_;
  std::map<std::string, std::string> digests_;
};

}  // namespace alst
