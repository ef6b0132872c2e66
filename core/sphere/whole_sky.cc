#include "core/sphere/whole_sky.h"

#include <cmath>
#include <numeric>

#include "core/compute/gaps.h"
#include "core/fit/fd_cca.h"
#include "core/model/noise_level.h"
#include "core/sample/als_t/mode_model.h"
#include "core/sphere/in_order.h"
#include "core/sphere/zero_levels.h"

namespace alst {
namespace {

// The dipole is the observer's motion as much as the sky's.
constexpr int kLowestFitted = 2;

// HEALPix's transforms are good to twice Nside and usable to three times, which is worth their cost
// only on a coarse sphere: on a fine one the sky is below the noise by then. Nor need they go on
// where a beam has left nothing.
int highest_multipole(int nside, const Beam& beam = {}) {
  int multipole = std::min(3 * nside - 1, std::max(2 * nside, 1535));
  while (multipole > 2 && std::abs(beam.at(multipole)) < 1e-7) --multipole;
  return multipole;
}

// Applies a flat operation to each tile of a map, and blends the results.
template <class Operation>
Map by_tiles(const Map& map, const Tiling& tiling, ThreadTeam& team, const Operation& operation) {
  Map result(map.size());
  in_order(
      team, tiling.count(),
      [&](int index, int) {
        Tile tile = tiling.tile(index);
        Map values = operation(tile.cut(map), tiling.side());
        return std::pair(std::move(tile), std::move(values));
      },
      [&](int, const std::pair<Tile, Map>& done) { done.first.add_to(result, done.second); });
  const Map total = tiling.total_weights();
  for (std::size_t i = 0; i < result.size(); ++i) result[i] /= total[i];
  return result;
}

// Empty if there are no gaps.
Map make_window(const Observation& observation, const Map& gaps, const Tiling& tiling,
                ThreadTeam& team) {
  if (std::ranges::none_of(gaps, [](float value) { return std::isnan(value); })) return {};
  double beam_pixels = 0;
  for (const Channel& channel : observation.channels) {
    beam_pixels = std::max(beam_pixels, channel.beam.fwhm_arcmin * kRadiansPerArcmin /
                                            std::sqrt(observation.grid.pixel_steradians()));
  }
  return by_tiles(gaps, tiling, team, [&](const Map& cut, int side) {
    const double fade = std::min(3 + 3 * beam_pixels, side / 4.0);
    Map window = distance_from_gaps(cut, side, side);
    for (float& value : window) value = value < fade ? window_ramp(value / fade) : 1;
    return window;
  });
}

std::vector<Harmonics> analyse_channels(const Observation& observation, const Map& window,
                                        const RunContext& context) {
  const int nside = observation.grid.nside, highest = highest_multipole(nside);
  std::vector<Harmonics> channels;
  for (const Channel& channel : observation.channels) {
    context.stop_if_asked();
    Map map = channel.map;
    for (std::size_t i = 0; i < window.size(); ++i)
      map[i] = std::isnan(map[i]) ? 0 : map[i] * window[i];
    channels.push_back(analyse(map, nside, highest, highest > 2 * nside ? 1 : 0, context.team));
  }
  return channels;
}

RingSpectra ring_spectra(const Observation& observation, const std::vector<Harmonics>& channels,
                         const Map& window) {
  const int highest = channels[0].max_multipole;
  RingAccumulator rings(observation.channels, highest + 1, std::pow(highest + 1.0, 2));
  std::vector<double> real(channels.size()), imaginary(channels.size());
  for (int m = 0; m <= highest; ++m) {
    // Real modes that are orthonormal over the pixels.
    const double scale = std::sqrt((m == 0 ? 1 : 2) / observation.grid.pixel_steradians());
    for (int l = std::max(m, kLowestFitted); l <= highest; ++l) {
      for (std::size_t k = 0; k < channels.size(); ++k) {
        real[k] = scale * channels[k](l, m).real();
        imaginary[k] = scale * channels[k](l, m).imag();
      }
      rings.add(l, real.data());
      if (m > 0) rings.add(l, imaginary.data());
    }
  }
  return rings.finish(window);
}

SpectralFit fit_whole(const RingSpectra& spectra, const Observation& observation, Options options,
                      const RunContext& context) {
  require_enough_sky(spectra);
  if (options.start == Start::kFdCca && !observation.mixing) {
    const SkyModel model = fit_by_fd_cca(spectra, options, context);
    for (const Parameter& parameter : model.parameters) {
      if (parameter.name == "synchrotron_index") options.synchrotron_index = parameter.value;
      if (parameter.name == "dust_index") options.dust_index = parameter.value;
      if (parameter.name == "dust_temperature") options.dust_temperature_kelvin = parameter.value;
    }
    SpectralFit fit =
        fit_shape(spectra, simplest_shape(spectra, std::nullopt, options), {}, context);
    fit.model = model;
    return fit;
  }
  return fit_spectra(spectra, observation.mixing, options, context);
}

void add_filtered(const Harmonics& channel, int k, const std::vector<Matrix>& filters,
                  std::vector<Harmonics>& sources) {
  for (int i = 0; i < std::ssize(sources); ++i) {
    for (int m = 0; m <= channel.max_multipole; ++m) {
      for (int l = m; l <= channel.max_multipole; ++l)
        sources[i](l, m) += static_cast<float>(filters[l](i, k)) * channel(l, m);
    }
  }
}

// `channels` are the maps' harmonics, or empty if their gaps must be filled first.
std::vector<Harmonics> wiener_estimate(const Observation& observation,
                                       const std::vector<Harmonics>& channels, const SkyModel& sky,
                                       const Tiling& tiling, const RunContext& context) {
  const int nside = observation.grid.nside, highest = highest_multipole(nside);
  const ModeModel model(sky, observation.channels);
  std::vector<Matrix> filters;
  for (int l = 0; l <= highest; ++l) filters.push_back(model.wiener_filter(l, sky.mixing));
  std::vector<Harmonics> sources(model.sources(), Harmonics(highest));
  for (int k = 0; k < model.channels(); ++k) {
    context.stop_if_asked();
    if (!channels.empty()) {
      add_filtered(channels[k], k, filters, sources);
      continue;
    }
    const Channel& channel = observation.channels[k];
    const Map filled = by_tiles(channel.map, tiling, context.team, [](Map cut, int side) {
      fill_gaps(cut, side, side);
      return cut;
    });
    add_filtered(analyse(filled, nside, highest_multipole(nside, channel.beam), 0, context.team), k,
                 filters, sources);
  }
  return sources;
}

void subtract_first_estimate(Observation& observation, WholeSky& sky, const RunContext& context) {
  const int nside = observation.grid.nside;
  const Matrix& mixing = sky.fit.model.mixing;
  for (int k = 0; k < mixing.rows; ++k) {
    context.stop_if_asked();
    Channel& channel = observation.channels[k];
    const auto row = mixing.values.begin() + k * mixing.columns;
    const Map model = mix_harmonics(sky.first_harmonics, {row, row + mixing.columns}, channel.beam,
                                    nside, context.team);
    for (std::size_t i = 0; i < model.size(); ++i) channel.map[i] -= model[i];
  }
  for (const Harmonics& source : sky.first_harmonics) {
    context.stop_if_asked();
    sky.first_maps.push_back(synthesise(source, nside, context.team));
  }
}

}  // namespace

Map mix_harmonics(const std::vector<Harmonics>& sources, const std::vector<double>& weights,
                  const Beam& beam, int nside, ThreadTeam& team) {
  Harmonics mixed(std::min(sources[0].max_multipole, highest_multipole(nside, beam)));
  std::vector<float> gains;
  for (std::size_t i = 0; i < sources.size(); ++i) {
    gains.clear();
    for (int l = 0; l <= mixed.max_multipole; ++l)
      gains.push_back(static_cast<float>(weights[i] * beam.at(l)));
    for (int m = 0; m <= mixed.max_multipole; ++m) {
      for (int l = m; l <= mixed.max_multipole; ++l) mixed(l, m) += gains[l] * sources[i](l, m);
    }
  }
  return synthesise(mixed, nside, team);
}

WholeSky study_whole_sky(Observation& observation, const Tiling& tiling, const Options& options,
                         const RunContext& context) {
  context.report({.stage = Stage::kFitting});
  WholeSky sky{choose_resolution(observation, options.fwhm_arcmin)};
  const BorrowedBeams relative(observation, sky.resolution.channels);
  Map window = common_gaps(observation);
  if (options.fit_dipoles) remove_dipoles(observation, window);
  sky.zero_levels = remove_zero_levels(observation, window, tiling);
  window = make_window(observation, window, tiling, context.team);

  std::vector<Harmonics> channels = analyse_channels(observation, window, context);
  sky.fit = fit_whole(ring_spectra(observation, channels, window), observation, options, context);
  if (!sky.resolution.has_beams()) return sky;
  if (!window.empty()) channels.clear();
  window = Map();
  sky.first_harmonics = wiener_estimate(observation, channels, sky.fit.model, tiling, context);
  channels.clear();
  subtract_first_estimate(observation, sky, context);
  return sky;
}

}  // namespace alst
