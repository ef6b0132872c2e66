#pragma once

#include <stdexcept>
#include <string>

namespace alst {

// A fault in what the user gave. Any other exception is a fault of the program or the machine.
class InputError : public std::runtime_error {
 public:
  // `subject` is the file or option as the user named it. Reads "subject: cause. Cure."
  InputError(const std::string& subject, const std::string& cause, const std::string& cure)
      : std::runtime_error(subject + ": " + cause + ". " + cure + ".") {}
};

}  // namespace alst
