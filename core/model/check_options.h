#pragma once

#include "core/model/options.h"

namespace alst {

// Throws InputError, naming the flag, for a value that no data could make sense of.
void check_options(const Options& options);

}  // namespace alst
