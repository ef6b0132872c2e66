#include "support/version.h"

namespace alst {

std::string_view version() { return ALST_VERSION; }

}  // namespace alst
