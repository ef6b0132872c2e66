// alst-lab: simulates skies, scores separations and repeats the paper's experiments.

#include <iostream>

#include "lab/commands.h"
#include "support/display.h"
#include "support/error.h"

int main(int argc, char** argv) try {
  const alst::CommandLine program{
      .name = "alst-lab",
      .summary = "Simulates microwave skies and measures how well they are separated.",
      .example = "alst-lab simulate --size 256 --out sky",
      .commands = {alst::simulate_command(), alst::score_command(), alst::differences_command(),
                   alst::calibrate_command(), alst::experiment_command()}};
  return alst::run_command_line(program, argc, argv);
} catch (const std::exception& error) {
  std::cerr << "alst-lab: " << alst::printable(error.what()) << '\n';
  return dynamic_cast<const alst::InputError*>(&error) != nullptr ? 2 : 1;
}
