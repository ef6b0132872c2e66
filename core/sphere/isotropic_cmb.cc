#include "core/sphere/isotropic_cmb.h"

#include <cmath>

#include "core/model/noise_level.h"
#include "core/sample/als_t/coloured_noise.h"

namespace alst {
namespace {

// Adds the channels' weighted residuals to `pull`, and returns the greatest weight that they have
// together. A step sized for that weight lowers the energy everywhere.
double gather_residuals(const Observation& observation, const SkyModel& model, int source,
                        Map& pull) {
  double deepest = 0;
  for (int k = 0; k < model.mixing.rows; ++k) {
    const Channel& channel = observation.channels[k];
    const NoiseLevel noise(channel, model.noise_rms[k], model.noise_fitted[k]);
    const double response = model.mixing(k, source);
    double greatest = 0;
    for (std::size_t n = 0; n < pull.size(); ++n) {
      if (std::isnan(channel.map[n])) continue;
      greatest = std::max(greatest, noise.weight(n));
      pull[n] += static_cast<float>(response * noise.weight(n) * channel.map[n]);
    }
    deepest += response * response * greatest;
  }
  return deepest;
}

// The old mean's error is the better mean's plus the step between them, and those are independent.
void narrow_errors(Component& component, const Map& better) {
  double variance = 0, step = 0;
  for (std::size_t n = 0; n < better.size(); ++n) {
    variance += component.stddev[n] * component.stddev[n];
    step += std::pow(better[n] - component.mean[n], 2);
  }
  const auto factor = static_cast<float>(std::sqrt(std::max(0.25, 1 - step / variance)));
  for (float& value : component.stddev) value *= factor;
  for (Map& scatter : component.samples) {
    for (float& value : scatter) value *= factor;
  }
}

}  // namespace

void refine_cmb(Component& component, int source, Observation& observation, const WholeSky& sky,
                ThreadTeam& team) {
  const SkyModel& model = sky.fit.model;
  Map& cmb = component.mean;
  const int nside = observation.grid.nside;
  if (sky.resolution.has_beams() || has_coloured_noise(model)) return;
  Map target(cmb.size());
  const double weight = gather_residuals(observation, model, source, target);
  const auto gain = [&](int l) {
    const double signal = weight * model.source_power_at(l)(source, source);
    return signal / (1 + signal);
  };
  // What lies past the last multipole is dropped, so the filter must have fallen by then.
  int highest = static_cast<int>(model.multipoles.back()) - 1;
  if (gain(highest) > 0.2) return;
  while (highest > 2 && gain(highest - 1) < 0.005) --highest;

  for (std::size_t n = 0; n < target.size(); ++n)
    target[n] = static_cast<float>(cmb[n] + target[n] / weight);
  Harmonics harmonics = analyse(target, nside, highest, highest > 2 * nside ? 3 : 1, team);
  for (int l = 0; l <= highest; ++l) {
    const auto factor = static_cast<float>(l < 2 ? 1 : gain(l));
    for (int m = 0; m <= l; ++m) harmonics(l, m) *= factor;
  }
  target = synthesise(harmonics, nside, team);
  for (int k = 0; k < model.mixing.rows; ++k) {
    Map& residual = observation.channels[k].map;
    for (std::size_t n = 0; n < cmb.size(); ++n)
      residual[n] -= static_cast<float>(model.mixing(k, source)) * (target[n] - cmb[n]);
  }
  narrow_errors(component, target);
  cmb = std::move(target);
}

}  // namespace alst
