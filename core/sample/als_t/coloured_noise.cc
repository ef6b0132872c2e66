#include "core/sample/als_t/coloured_noise.h"

#include <cmath>
#include <numeric>

#include "core/compute/gaps.h"
#include "core/compute/radial_rows.h"
#include "core/sample/als_t/prediction.h"
#include "core/sample/als_t/uneven_problem.h"

namespace alst {
namespace {

// The cosine modes of each channel over the whole canvas. Where it is unobserved it follows a first
// estimate, plus its own residual continued smoothly.
Planes completed_modes(const PatchTask& task, const Canvas& canvas, const RunContext& context) {
  const ModeModel model(task.model, task.observation.channels);
  const Planes first =
      UnevenProblem(task.observation, canvas, model, task.zero_levels_known, context).solve();
  std::vector<Map> maps;
  for (int k = 0; k < model.channels(); ++k) {
    const Channel& channel = task.observation.channels[k];
    const Map predicted = predict(first, task.model.mixing, k, channel.beam,
                                  Canvas::without_margin(canvas.grid), context.team);
    Map& map = maps.emplace_back(canvas.padded(channel.map, NAN));
    for (std::size_t n = 0; n < map.size(); ++n) map[n] -= predicted[n];
    if (!task.zero_levels_known) remove_mean(map);
    fill_gaps(map, canvas.grid.width, canvas.grid.height);
    for (std::size_t n = 0; n < map.size(); ++n) map[n] += predicted[n];
  }
  return modes_of(maps, canvas.grid, context.team);
}

// With s = W y and r = y - B A s, the data B A s + (white / coloured) r pull on s as y does.
void fill_adjustment(const ModeModel& model, double multipole, double* out) {
  const SkyModel& sky = model.sky();
  const Matrix filter = model.wiener_filter(multipole, sky.mixing);
  for (int k = 0; k < model.channels(); ++k) {
    const double kept = std::pow(sky.noise_rms[k], 2) / sky.noise_power_at(k, multipole);
    for (int j = 0; j < model.channels(); ++j, ++out) {
      for (int i = 0; i < model.sources(); ++i)
        *out += model.beam(k, multipole) * sky.mixing(k, i) * filter(i, j);
      *out = (1 - kept) * *out + (j == k ? kept : 0);
    }
  }
}

}  // namespace

bool has_coloured_noise(const SkyModel& model) {
  const Matrix& power = model.noise_power;
  return !std::equal(power.values.begin() + power.columns, power.values.end(),
                     power.values.begin());
}

bool has_smoothed_noise(const SkyModel& model) {
  int smoothed = 0;
  for (int k = 0; k < model.mixing.rows; ++k) {
    if (model.noise_power_at(k, 0.7 * model.multipoles.back()) <
        std::pow(model.noise_rms[k] / 2, 2))
      ++smoothed;
  }
  return 2 * smoothed > model.mixing.rows;
}

WhiteEquivalent white_equivalent(const PatchTask& task, const RunContext& context) {
  const Canvas canvas = task.canvas();
  const ModeModel model(task.model, task.observation.channels);
  const RadialTable adjustment(
      canvas.grid, model.channels() * model.channels(),
      [&](double multipole, double* out) { fill_adjustment(model, multipole, out); });
  Planes maps = apply_matrices(adjustment, completed_modes(task, canvas, context), context.team);
  CosineTransform(canvas.grid.width, canvas.grid.height, context.team).inverse(maps);

  WhiteEquivalent white{task.observation, task.model};
  for (int k = 0; k < model.channels(); ++k) {
    const Map adjusted = canvas.cropped(maps[k]);
    Map& map = white.observation.channels[k].map;
    for (std::size_t n = 0; n < map.size(); ++n) map[n] = std::isnan(map[n]) ? NAN : adjusted[n];
    for (int entry = 0; entry < white.model.noise_power.rows; ++entry)
      white.model.noise_power(entry, k) = std::pow(task.model.noise_rms[k], 2);
  }
  return white;
}

void restore_coloured_variance(const PatchTask& task, const SkyModel& white, std::uint64_t seed,
                               Separation& result, ThreadTeam& team) {
  const Grid& grid = task.observation.grid;
  const ModeModel real(task.model, task.observation.channels),
      assumed(white, task.observation.channels);
  const std::vector<double> ones(real.sources(), 1.0);
  const auto lacking = [&](int source, double multipole) {
    return std::pow(task.output_beam.at(multipole), 2) *
           (real.variances(multipole, ones)[source] - assumed.variances(multipole, ones)[source]);
  };
  for (int i = 0; i < real.sources(); ++i) {
    Plane variances(grid.width, grid.height);
    variances.fill(1);
    filter_modes(
        variances, grid, [&](double multipole) { return lacking(i, multipole); }, team);
    const Map modes = variances.to_map();
    const double added =
        std::accumulate(modes.begin() + 1, modes.end(), 0.0) / static_cast<double>(modes.size());
    Component& component = result.components[i];
    for (float& stddev : component.stddev)
      stddev =
          static_cast<float>(std::sqrt(std::max(stddev * stddev + added, 0.25 * stddev * stddev)));
    RandomStream stream{.seed = seed, .purpose = kColourPurpose + i};
    for (Map& sample : component.samples) {
      const Map extra = gaussian_field(
          grid, [&](double multipole) { return std::max(0.0, lacking(i, multipole)); }, stream,
          team);
      for (std::size_t n = 0; n < sample.size(); ++n) sample[n] += extra[n];
      ++stream.iteration;
    }
    for (BandPower& band : component.spectrum) {
      const double shift =
          std::max(-band.lower, lacking(i, (band.multipole_low + band.multipole_high) / 2) *
                                    grid.pixel_steradians());
      band = {band.multipole_low, band.multipole_high, band.mean + shift, band.lower + shift,
              band.upper + shift};
    }
  }
}

}  // namespace alst
