#pragma once

#include <sys/types.h>

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "support/descriptor.h"

namespace alst {

// The path of another of the project's programs, which are installed side by side.
std::filesystem::path sibling_program(const std::string& name);

// A running program, joined to this one by a socket that closes when either of them ends.
class ChildProcess {
 public:
  // The number that the child's end of the socket has.
  static constexpr int kSocket = 3;

  // The child gets no standard input, writes its standard output to standard error, and keeps
  // `held` open if given. It sees none of the project's variables: its arguments say everything.
  // `defaults` are further variables, as NAME=value, which the caller's own override.
  ChildProcess(const std::filesystem::path& program, std::vector<std::string> arguments,
               const Descriptor* held = nullptr, std::vector<std::string> defaults = {});
  ChildProcess(const ChildProcess&) = delete;
  ChildProcess& operator=(const ChildProcess&) = delete;
  ~ChildProcess();

  const Descriptor& socket() const { return socket_; }
  pid_t id() const { return id_; }

  // Returns the status, as from waitpid(2).
  int wait();
  int kill_and_wait();

 private:
  Descriptor socket_;
  pid_t id_ = 0;
  std::optional<int> status_;
};

}  // namespace alst
