#pragma once

#include "support/command_line.h"

namespace alst {

CommandLine simulate_command();
CommandLine score_command();
CommandLine differences_command();
CommandLine calibrate_command();
CommandLine experiment_command();

}  // namespace alst
