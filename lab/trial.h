#pragma once

#include "core/model/options.h"
#include "core/model/separation.h"
#include "core/simulate/simulate.h"

namespace alst {

// One separation of a simulated sky on one thread, timed in CPU seconds so that other work on the
// machine counts for little.
struct Trial {
  Trial(const SimulatedSky& sky, const Options& options);

  Separation result;
  int iterations = 0;
  double seconds = 0;            // in all, the spectral fit included
  double iteration_seconds = 0;  // in the iterations
  double sampling_seconds = 0;   // in those after burn-in
};

}  // namespace alst
