#pragma once

#include <stdexcept>
#include <string>

#include "support/error.h"

namespace alst {

// Scripts rely on these numbers. docs/commands.md lists them.
enum ExitCode {
  kSuccess = 0,
  kFailed = 1,
  kBadInput = 2,
  kUnreachable = 3,
  kDenied = 4,
  kNotFound = 5,
  kNoRoom = 6,
  kCancelled = 7,
  kDoubtful = 8,
};

class CommandError : public std::runtime_error {
 public:
  CommandError(ExitCode code, const std::string& message)
      : std::runtime_error(message), code_(code) {}
  ExitCode code() const { return code_; }

 private:
  ExitCode code_;
};

inline ExitCode exit_code_of(const std::exception& error) {
  if (const auto* known = dynamic_cast<const CommandError*>(&error)) return known->code();
  return dynamic_cast<const InputError*>(&error) ? kBadInput : kFailed;
}

}  // namespace alst
