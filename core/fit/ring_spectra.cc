#include "core/fit/ring_spectra.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/compute/cosine_transform.h"
#include "core/compute/gaps.h"
#include "core/compute/thread_team.h"
#include "core/model/noise_level.h"
#include "support/error.h"

namespace alst {
namespace {

constexpr int kBeamSteps = 4096;

// One window for all channels keeps the mixing linear. It must be smooth on the scale of the beams,
// with which it does not commute.
Map make_window(const Observation& observation, const Map& gaps, Rim kind) {
  const Grid& grid = observation.grid;
  double beam_pixels = 0;
  for (const Channel& channel : observation.channels) {
    beam_pixels = std::max(beam_pixels, channel.beam.fwhm_arcmin / grid.pixel_width_arcmin);
  }
  const double rim = kind == Rim::kMirrored
                         ? 0
                         : std::min(4 * beam_pixels, std::min(grid.width, grid.height) / 4.0);
  Map window = distance_from_gaps(gaps, grid.width, grid.height);
  const double deepest = *std::ranges::max_element(window);
  const double fade = std::max(1.0, std::min({2 + 2 * beam_pixels, deepest / 2}));
  for (int y = 0; y < grid.height; ++y) {
    for (int x = 0; x < grid.width; ++x) {
      float& value = window[y * grid.width + x];
      value = value < fade ? window_ramp(value / fade) : 1;
      for (const int inset : {std::min(x, grid.width - 1 - x), std::min(y, grid.height - 1 - y)}) {
        if (inset < rim) value *= window_ramp((inset + 0.5) / rim);
      }
    }
  }
  return window;
}

double mean_power(const Map& window, int exponent) {
  if (window.empty()) return 1;
  double sum = 0;
  for (const float value : window)
    sum += exponent == 2 ? value * value : value * value * value * value;
  return sum / static_cast<double>(window.size());
}

RingAccumulator sum_rings(Planes& maps, const Grid& grid, const std::vector<Channel>& channels,
                          ThreadTeam& team) {
  CosineTransform(grid.width, grid.height, team).forward(maps);
  const RingAccumulator blank(channels, grid.multipole(grid.width, grid.height),
                              static_cast<double>(grid.pixel_count()));
  const int part_count = std::clamp(grid.height / 64, 1, 16);
  std::vector<RingAccumulator> parts(part_count, blank);
  team.for_each(part_count, [&](std::size_t part, int) {
    std::vector<double> amplitudes(maps.size());
    for (int y = static_cast<int>(part); y < grid.height; y += part_count) {
      for (int x = y == 0 ? 1 : 0; x < grid.width; ++x) {
        for (std::size_t k = 0; k < maps.size(); ++k) amplitudes[k] = maps[k](x, y);
        parts[part].add(grid.multipole(x, y), amplitudes.data());
      }
    }
  });
  for (int part = 1; part < part_count; ++part) parts[0].merge(parts[part]);
  return std::move(parts[0]);
}

}  // namespace

float window_ramp(double position) {
  return static_cast<float>(std::pow(std::sin(std::numbers::pi / 2 * std::min(1.0, position)), 2));
}

Map common_gaps(const Observation& observation) {
  Map gaps(observation.grid.pixel_count());
  for (const Channel& channel : observation.channels) {
    for (std::size_t i = 0; i < gaps.size(); ++i) {
      if (std::isnan(channel.map[i])) gaps[i] = NAN;
    }
  }
  return gaps;
}

double RingSpectra::modes() const {
  double sum = 0;
  for (const Ring& ring : rings) sum += ring.modes;
  return sum;
}

void require_enough_sky(const RingSpectra& spectra) {
  constexpr int kLeastModes = 12;
  if (spectra.modes() >= kLeastModes) return;
  throw InputError("channels", "too few pixels are observed in every channel to fit the spectra",
                   "Give larger maps, mask less, or leave out a channel that covers other sky");
}

RingAccumulator::RingAccumulator(const std::vector<Channel>& channels, double max_multipole,
                                 double mode_count)
    : channels_(channels),
      max_multipole_(max_multipole),
      has_beams_(has_beams(channels)),
      rings_(std::clamp(static_cast<int>(5 * std::pow(mode_count, 0.25)), 8, 160)),
      scaled_(channels.size()) {
  for (std::size_t index = 0; index < rings_.size(); ++index) {
    Sums& ring = rings_[index];
    ring.products.resize(channels.size() * (channels.size() + 1) / 2);
    ring.gains.resize(channels.size());
    const double root = (static_cast<double>(index) + 0.5) / static_cast<double>(rings_.size());
    for (const Channel& c : channels) ring.beams.push_back(c.beam.at(max_multipole * root * root));
  }
  for (int step = 0; has_beams_ && step <= kBeamSteps + 1; ++step) {
    for (const Channel& c : channels)
      beam_table_.push_back(c.beam.at(max_multipole * step / kBeamSteps));
  }
}

void RingAccumulator::add(double multipole, const double* amplitudes) {
  const std::size_t count = channels_.size();
  const double position = std::min(1.0, multipole / max_multipole_);
  const auto index =
      static_cast<std::size_t>(std::sqrt(position) * static_cast<double>(rings_.size()));
  Sums& ring = rings_[std::min(index, rings_.size() - 1)];
  ++ring.modes;
  ring.log_multipole += std::log(static_cast<float>(multipole));
  if (has_beams_) {
    // Each mode is brought to the beam of the ring's middle, or bright sky would not cancel.
    const int step = static_cast<int>(position * kBeamSteps);
    const double share = position * kBeamSteps - step;
    const double* low = &beam_table_[step * count];
    for (std::size_t k = 0; k < count; ++k) {
      const double beam = low[k] + share * (low[k + count] - low[k]);
      const double gain = beam > 1e-8 ? std::clamp(ring.beams[k] / beam, 0.5, 2.0) : 1;
      scaled_[k] = gain * amplitudes[k];
      ring.gains[k] += gain * gain - 1;
    }
    amplitudes = scaled_.data();
  }
  double* product = ring.products.data();
  for (std::size_t k = 0; k < count; ++k) {
    for (std::size_t j = 0; j <= k; ++j) *product++ += amplitudes[k] * amplitudes[j];
  }
}

void RingAccumulator::merge(const RingAccumulator& other) {
  for (std::size_t index = 0; index < rings_.size(); ++index) {
    Sums& ring = rings_[index];
    const Sums& more = other.rings_[index];
    ring.modes += more.modes;
    ring.log_multipole += more.log_multipole;
    std::ranges::transform(ring.products, more.products, ring.products.begin(), std::plus());
    std::ranges::transform(ring.gains, more.gains, ring.gains.begin(), std::plus());
  }
}

RingSpectra RingAccumulator::finish(const Map& window) const {
  const double window_power = mean_power(window, 2);
  if (window_power == 0) return {};
  const double mode_share = window_power * window_power / mean_power(window, 4);
  const int count = static_cast<int>(channels_.size());
  RingSpectra spectra{.max_multipole = max_multipole_};
  for (const Channel& c : channels_) {
    spectra.channels.push_back(
        {c.name, c.band, mean_noise_variance(c, window), c.noise_is_nominal, c.max_multipole});
  }
  for (std::size_t index = 0; index < rings_.size(); ++index) {
    const Sums& sums = rings_[index];
    if (sums.modes == 0) continue;
    RingSpectra::Ring ring{std::exp(sums.log_multipole / sums.modes), sums.modes * mode_share,
                           Matrix(count, count), sums.beams};
    const double top =
        max_multipole_ *
        std::pow(static_cast<double>(index + 1) / static_cast<double>(rings_.size()), 2);
    const double* product = sums.products.data();
    for (int k = 0; k < count; ++k) {
      ring.noise_gain.push_back(top <= channels_[k].max_multipole ? 1 + sums.gains[k] / sums.modes
                                                                  : 0);
      for (int j = 0; j <= k; ++j) {
        ring.covariance(k, j) = ring.covariance(j, k) = *product++ / (sums.modes * window_power);
      }
    }
    spectra.rings.push_back(std::move(ring));
  }
  return spectra;
}

RingSpectra ring_spectra_of_complete_maps(Planes maps, const Grid& grid,
                                          const std::vector<Channel>& channels, ThreadTeam& team) {
  return sum_rings(maps, grid, channels, team).finish();
}

RingSpectra measure_ring_spectra(const Observation& observation, Rim rim, ThreadTeam& team) {
  const Grid& grid = observation.grid;
  const std::vector<Channel>& channels = observation.channels;
  const bool complete = (rim == Rim::kMirrored || !has_beams(channels)) &&
                        std::ranges::none_of(channels, &Channel::has_gaps);
  const Map gaps = complete ? Map() : common_gaps(observation);
  Planes maps(channels.size());
  team.for_each(channels.size(), [&](std::size_t k, int) {
    Map map = channels[k].map;
    for (std::size_t i = 0; i < gaps.size(); ++i) map[i] += gaps[i];
    fill_gaps(map, grid.width, grid.height);
    remove_mean(map);
    maps[k] = Plane(grid.width, grid.height, map);
  });
  if (complete) return ring_spectra_of_complete_maps(std::move(maps), grid, channels, team);

  const Map window = make_window(observation, gaps, rim);
  for (Plane& map : maps) {
    for (int y = 0; y < grid.height; ++y) {
      for (int x = 0; x < grid.width; ++x) map(x, y) *= window[y * grid.width + x];
    }
  }
  return sum_rings(maps, grid, channels, team).finish(window);
}

}  // namespace alst
