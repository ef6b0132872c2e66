#pragma once

#include <string_view>

namespace alst {

// The release, as MAJOR.MINOR.PATCH.
std::string_view version();

}  // namespace alst
