#pragma once

#include <vector>

#include "core/fit/spectral_model.h"
#include "core/model/run_context.h"

namespace alst {

// Minus the log posterior of a spectral model, with the maps integrated out.
struct SpectralCost {
  double total = 0;
  double deviance = 0;  // chi-square of the rings' cross-spectra about the model
  std::vector<double> gradient;
  Matrix information;  // Fisher's, with the prior's
};

SpectralCost spectral_cost(const SpectralModel& model, SpectralModel::Values values,
                           bool with_derivatives, ThreadTeam& team);

// The mode, with Laplace's approximation about it.
struct SpectralMode {
  std::vector<double> values;
  Matrix covariance;
  double log_evidence = 0;
  double deviance = 0;
  int steps = 0;
};

// Fisher scoring, damped as Levenberg and Marquardt do. Calls `each_step`, which may throw.
SpectralMode find_spectral_mode(const SpectralModel& model, std::vector<double> start,
                                const RunContext& context);

// The combination of channels that the model most under-predicts, as a column of a mixing matrix.
std::vector<double> strongest_excess(const SpectralModel& model, SpectralModel::Values values);

}  // namespace alst
