#include "lab/trial.h"

#include <ctime>

#include "core/compute/thread_team.h"
#include "core/separate/separate.h"

namespace alst {
namespace {

double cpu_seconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

}  // namespace

Trial::Trial(const SimulatedSky& sky, const Options& options) {
  ThreadTeam team(1);
  Observation observation = sky.observation;
  const double start = cpu_seconds();
  double previous = start;
  const auto report = [&](const Progress& progress) {
    if (progress.stage != Stage::kBurnIn && progress.stage != Stage::kSampling) return;
    const double now = cpu_seconds();
    // The first report cannot tell its iteration from the set-up before it.
    const double spent = iterations == 0 ? 0 : now - previous;
    iteration_seconds += spent;
    if (progress.stage == Stage::kSampling) sampling_seconds += spent;
    iterations = progress.iteration;
    previous = now;
  };
  result = separate(observation, options, {team, report});
  seconds = cpu_seconds() - start;
  if (iterations > 1) iteration_seconds *= iterations / (iterations - 1.0);
}

}  // namespace alst
