#include "core/sample/als_t/roughness.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/compute/blur.h"
#include "core/compute/cosine_transform.h"
#include "core/compute/radial_rows.h"
#include "core/compute/row_math.h"
#include "core/compute/rows.h"

namespace alst {
namespace {

// Brightness is taken as a normal score of its rank, so its zero level and its skew do not matter.
// The score stops at this, because the range of the scale slows the chain.
constexpr double kGreatestScore = 2;
constexpr int kKnots = 17;
constexpr double kSteepest = 1.5;  // in log power for each unit of score
constexpr double kBlurPixels = 1.5;
// The slope is measured on about this many pixels each way.
constexpr int kSampledSide = 256;

using Knots = std::array<float, kKnots>;

double score_at(int knot) { return kGreatestScore * (2.0 * knot / (kKnots - 1) - 1); }

std::vector<float> sample_of(const Plane& map) {
  const int skip_x = (map.width() - 1) / kSampledSide + 1,
            skip_y = (map.height() - 1) / kSampledSide + 1;
  std::vector<float> values;
  for (int y = 0; y < map.height(); y += skip_y) {
    for (int x = 0; x < map.width(); x += skip_x) values.push_back(map(x, y));
  }
  return values;
}

Knots brightness_at_knots(std::vector<float> values) {
  Knots levels{};
  auto from = values.begin();
  for (int knot = 0; knot < kKnots; ++knot) {
    const double share = std::erfc(-score_at(knot) / std::numbers::sqrt2) / 2;
    const auto place =
        values.begin() + static_cast<int>(share * static_cast<double>(values.size()));
    std::nth_element(from, place, values.end());
    levels[knot] = *(from = place);
  }
  return levels;
}

float interpolate(const Knots& levels, const Knots& values, float level) {
  int above = 0;
  for (const float knot : levels) above += knot <= level ? 1 : 0;
  if (above == 0 || above == kKnots) return values[std::max(above - 1, 0)];
  const float share = (level - levels[above - 1]) / (levels[above] - levels[above - 1]);
  return values[above - 1] + share * (values[above] - values[above - 1]);
}

// The estimate's finest measured modes, which are the most like the unmeasured ones, as a map.
struct Detail {
  Plane map;
  double signal_share = 0;  // of its variance; the rest is noise, which is the same everywhere
  double modes = 0;
};

Detail detail_of(const Plane& estimate, int source, const ModeModel& model, const Grid& grid,
                 CosineTransform& transform, ThreadTeam& team) {
  const std::vector<double> ones(model.sources(), 1.0);
  // The filter, then each mode's variance after it, and the signal's part of that.
  const RadialRows filter(RadialTable(grid, 3, [&](double multipole, double* out) {
    const double power = model.sky().source_power_at(multipole)(source, source);
    const double measured = std::max(0.0, 1 - model.variances(multipole, ones)[source] / power);
    const double fineness = multipole / grid.multipole(grid.width, 0);
    out[0] = fineness * std::sqrt(measured / power);
    out[1] = std::pow(fineness * measured, 2);
    out[2] = out[1] * measured;
  }));
  Detail detail{estimate};
  std::vector<std::array<double, 3>> sums(grid.height);
  for_each_row(team, grid.height, [&](int y) {
    const ScratchRows rows = filter.row(y);
    multiply_row(detail.map.row(y), detail.map.row(y), rows[0], grid.width);
    if (rows[1] == nullptr || rows[2] == nullptr) return;
    std::fill_n(rows[0], grid.width, 1.F);
    sums[y] = {dot_row(rows[1], rows[0], grid.width), dot_row(rows[2], rows[0], grid.width),
               dot_row(rows[1], rows[1], grid.width)};
  });
  std::array<double, 3> total{};
  for (const auto& row : sums) std::ranges::transform(total, row, total.begin(), std::plus());
  detail.signal_share = total[1] / total[0];
  detail.modes = total[0] * total[0] / total[2];
  detail.map(0, 0) = 0;
  transform.inverse(detail.map);
  return detail;
}

// If power goes as exp(slope * score), the mean score weighted by amplitude is half the slope.
// Amplitudes, unlike squares, are not ruled by a few point sources.
double fit_slope(const Detail& detail, const Plane& brightness, const Knots& levels) {
  Knots scores{};
  for (int knot = 0; knot < kKnots; ++knot) scores[knot] = static_cast<float>(score_at(knot));
  const std::vector<float> details = sample_of(detail.map), brightnesses = sample_of(brightness);
  double weighted = 0, total = 0;
  for (std::size_t i = 0; i < details.size(); ++i) {
    weighted += std::abs(details[i]) * interpolate(levels, scores, brightnesses[i]);
    total += std::abs(details[i]);
  }
  const double slope = 2 * weighted / total / detail.signal_share;
  const double variance = 2.5 / std::min(detail.modes, static_cast<double>(details.size())) /
                          (detail.signal_share * detail.signal_share);
  // Nothing is kept of a slope within two standard errors of zero.
  if (!(slope * slope > 4 * variance)) return 0;
  return std::clamp(slope - 4 * variance / slope, -kSteepest, kSteepest);
}

}  // namespace

Plane roughness_by_brightness(const Plane& estimate, int source, const ModeModel& model,
                              const Grid& grid, ThreadTeam& team) {
  CosineTransform transform(grid.width, grid.height, team);
  Plane map = estimate, brightness(grid.width, grid.height);
  transform.inverse(map);
  blur(map, kBlurPixels, 1, brightness, team);
  const Knots levels = brightness_at_knots(sample_of(brightness));
  const double slope =
      fit_slope(detail_of(estimate, source, model, grid, transform, team), brightness, levels);
  if (slope == 0) return {};

  Knots factors{};
  for (int knot = 0; knot < kKnots; ++knot)
    factors[knot] = static_cast<float>(std::exp(slope * score_at(knot)));
  const double sum = sum_over_rows(team, grid.height, [&](int y) {
    float* row = map.row(y);
    for (int x = 0; x < grid.width; ++x) row[x] = interpolate(levels, factors, brightness(x, y));
    return std::accumulate(row, row + grid.width, 0.0);
  });
  const auto per_mean = static_cast<float>(static_cast<double>(grid.pixel_count()) / sum);
  for_each_row(team, grid.height,
               [&](int y) { blend_row(map.row(y), 0, per_mean, map.row(y), grid.width); });
  return map;
}

}  // namespace alst
