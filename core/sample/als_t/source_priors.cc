#include "core/sample/als_t/source_priors.h"

#include <cmath>

#include "core/compute/rows.h"
#include "core/compute/small_matrix.h"
#include "core/sample/als_t/degrees_of_freedom.h"
#include "core/sample/als_t/roughness.h"
#include "support/error.h"

namespace alst {
namespace {

// Adaptation ends at three quarters, so this leaves a few steps for the degrees of freedom.
constexpr double kLocalShareOfBurnIn = 0.67;

// The share of a source's modes that the data, and not the prior, decide.
double measured_share(const ModeModel& model, int source, const Grid& grid) {
  constexpr int kSteps = 32;
  constexpr double kDiscOfSameArea = 1.13;  // as the square of modes, over its side
  double sum = 0, total = 0;
  for (int step = 0; step < kSteps; ++step) {
    const double radius = std::pow((step + 0.5) / kSteps, 2), area = std::pow(step + 0.5, 3);
    const Matrix factor = model.factor(kDiscOfSameArea * radius * grid.multipole(grid.width, 0),
                                       std::vector(model.sources(), 1.0));
    Matrix covariance = factor;
    invert_factored(factor.values.data(), factor.rows, covariance.values.data());
    sum += area * (1 - covariance(source, source));
    total += area;
  }
  return sum / total;
}

EdgePrior::Settings prior_settings(bool is_cmb, double share, int burn_in, Prior kind,
                                   const Options& options) {
  // Smoothing stops a local scale from following noise.
  constexpr double kSmoothing = 1.25;
  const int local_iterations = static_cast<int>(burn_in * kLocalShareOfBurnIn);
  // The less that is measured, the more pixels a local scale needs and the less it may fall.
  return {.degrees_of_freedom = options.degrees_of_freedom.value_or(kMostDegreesOfFreedom),
          .least_degrees_of_freedom = is_cmb ? 10.0 : 3.0,
          .adapts = kind == Prior::kFitted,
          .holds_degrees_of_freedom = options.degrees_of_freedom.has_value(),
          .smoothing_pixels = is_cmb ? 0 : std::clamp(kSmoothing / std::cbrt(share), 1.5, 8.0),
          .least_scale = 0.1 * (1 - share),
          .local_iterations = local_iterations,
          // Burn-in's last quarter must be long enough to forget the scales that came before it.
          .longest_memory = std::clamp(burn_in / 22.0, 4.0, 10.0),
          .guided_iterations = static_cast<int>((1 - share) * std::min(15, local_iterations / 3))};
}

}  // namespace

// Chains start from a Gaussian posterior, so burn-in has only the t prior to learn. A faint
// source's local scale goes on improving slowly, so small maps, on which it is cheap, get longer.
int default_burn_in(const Grid& grid, Prior prior) {
  if (prior == Prior::kGaussian) return 30;
  const double side = std::sqrt(static_cast<double>(grid.pixel_count()));
  return static_cast<int>(std::clamp(216 * std::pow(176 / side, 0.82), 90.0, 216.0));
}

std::vector<AlsTSampler::Source> source_priors(const ModeModel& model, const Grid& grid,
                                               const Planes& estimate, Prior kind,
                                               const Options& options, ThreadTeam& team) {
  if (options.degrees_of_freedom && !(*options.degrees_of_freedom >= kLeastDegreesOfFreedom)) {
    throw InputError("--degrees-of-freedom", "als-t needs at least 1",
                     "Raise it, or leave it out to have it estimated");
  }
  const int burn_in = options.burn_in.value_or(default_burn_in(grid, kind));
  std::vector<AlsTSampler::Source> sources;
  std::vector<int> guided;
  for (int i = 0; i < model.sources(); ++i) {
    const std::string& name = model.sky().sources[i].name;
    // The CMB is known to be the same everywhere, and close to Gaussian.
    const bool is_cmb = name == "cmb";
    sources.push_back(
        {name, prior_settings(is_cmb, measured_share(model, i, grid), burn_in, kind, options)});
    if (!is_cmb && kind == Prior::kFitted) guided.push_back(i);
  }
  for_each_map(team, guided.size(), [&](std::size_t index) {
    const int i = guided[index];
    sources[i].prior.guide = roughness_by_brightness(estimate[i], i, model, grid, team);
  });
  return sources;
}

}  // namespace alst
