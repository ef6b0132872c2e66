#pragma once

#include <string>

namespace alst {

// Whether "HOST:PORT" or "unix:PATH" is certain to stay on this machine. Looks up no names.
bool is_local_address(const std::string& address);

}  // namespace alst
