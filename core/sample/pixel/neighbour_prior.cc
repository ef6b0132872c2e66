#include "core/sample/pixel/neighbour_prior.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <vector>

#include "core/summarise/difference_fit.h"

namespace alst {
namespace {

// In units of the data's variance. It keeps a source with no signal within single precision.
constexpr double kLeastScale = 1e-6;
// The paper's prior on beta.
constexpr GammaPrior kDegreesOfFreedomPrior = {.shape = 0.5, .rate = 2e-3};

double term_count(const Grid& grid, int direction) {
  return static_cast<double>(grid.width - std::abs(kStepX[direction])) *
         (grid.height - std::abs(kStepY[direction]));
}

// Calls visit(pixel, neighbour) for each pixel that has a neighbour in this direction.
template <class Visit>
void for_each_pair(const Grid& grid, int direction, const Visit& visit) {
  const int across = kStepX[direction];
  const int down = kStepY[direction];
  for (int y = std::max(0, -down); y < grid.height - std::max(0, down); ++y) {
    for (int x = std::max(0, -across); x < grid.width - std::max(0, across); ++x) {
      const std::ptrdiff_t pixel = static_cast<std::ptrdiff_t>(y) * grid.width + x;
      visit(pixel, pixel + down * grid.width + across);
    }
  }
}

// The prior gives a mode the variance delta / lambda, lambda being the Laplacian's eigenvalue.
double scale_of_greatest_evidence(const Grid& grid, const Map& modes, double noise_variance) {
  constexpr int kBins = 128;
  struct Bin {
    double count = 0, eigenvalue = 0, power = 0;
  };
  const auto eigenvalues = [](int length) {
    std::vector<double> values(length);
    for (int i = 0; i < length; ++i) values[i] = 2 - 2 * std::cos(std::numbers::pi * i / length);
    return values;
  };
  const std::vector<double> across = eigenvalues(grid.width);
  std::array<Bin, kBins> bins{};
  const float* mode = modes.data();
  for (const double down : eigenvalues(grid.height)) {
    for (int x = 0; x < grid.width; ++x, ++mode) {
      const double eigenvalue = across[x] + down;
      if (eigenvalue == 0) continue;
      Bin& bin = bins[static_cast<int>(std::sqrt(std::sqrt(eigenvalue / 8)) * (kBins - 1))];
      bin = {bin.count + 1, bin.eigenvalue + eigenvalue, bin.power + eigenvalue * *mode * *mode};
    }
  }
  double low = kLeastScale;
  double high = 1e16;
  while (high > 1.01 * low) {
    const double scale = std::sqrt(low * high);
    double slope = 0;
    for (const Bin& bin : bins) {
      if (bin.count == 0) continue;
      const double expected = scale + noise_variance * bin.eigenvalue / bin.count;
      slope += (bin.power - bin.count * expected) / (expected * expected);
    }
    (slope > 0 ? low : high) = scale;
  }
  return low;
}

// The pseudo-likelihood's equation for alpha: the prior's gradient in a pixel is uncorrelated with
// its neighbours' sum m. In e = 1 - alpha it reads roughness * (1 - e) + level * e^2 = 0, and a map
// as smooth as a random walk or smoother has no root but alpha = 1. The directions share e as they
// share the squared differences.
void update_regressions(const Grid& grid, const Map& draw, NeighbourPrior& prior) {
  Map beside(draw.size());  // a missing neighbour counts as the mirror image of the pixel
  for (std::size_t pixel = 0; pixel < draw.size(); ++pixel)
    beside[pixel] = kDirections * draw[pixel];
  for (int direction = 0; direction < kDirections; ++direction) {
    for_each_pair(grid, direction,
                  [&](auto pixel, auto other) { beside[pixel] += draw[other] - draw[pixel]; });
  }
  double roughness = 0;
  double level = 0;
  ByDirection squares{};
  for (int direction = 0; direction < kDirections; ++direction) {
    const DirectionPrior& own = prior[direction];
    double sum = 0;
    for_each_pair(grid, direction, [&](auto pixel, auto other) {
      const double error = draw[pixel] - own.regression * draw[other];
      const double stiffness = own.weight() / (own.threshold() + error * error);
      const double step = draw[pixel] - draw[other];
      roughness += stiffness * step * (beside[pixel] - beside[other]);
      level += stiffness * draw[other] * beside[other];
      sum += step * step;
    });
    squares[direction] = sum / std::max(term_count(grid, direction), 1.0);
  }
  double deficit = 0;
  if (roughness < 0) {
    // The smaller positive root; a map that is rougher than white noise has none below 1.
    const double ratio = level / -roughness;
    deficit = ratio > 0 ? 2 / (1 + std::sqrt(1 + 4 * ratio)) : 1;
  }
  const double mean_square = std::reduce(squares.begin(), squares.end()) / kDirections;
  for (int direction = 0; direction < kDirections; ++direction) {
    const double share = mean_square > 0 ? squares[direction] / mean_square : 1;
    prior[direction].regression = std::max(0.0, 1 - deficit * share);
  }
}

void update_degrees_of_freedom(const Grid& grid, const Map& draw, const PriorFamily& family,
                               NeighbourPrior& prior) {
  if (family.degrees_of_freedom) {
    for (DirectionPrior& each : prior) each.degrees_of_freedom = *family.degrees_of_freedom;
    return;
  }
  const auto gather = [&](int direction, SquareHistogram& histogram) {
    const auto regression = static_cast<float>(prior[direction].regression);
    for_each_pair(grid, direction, [&](auto pixel, auto other) {
      histogram.add(draw[pixel] - regression * draw[other]);
    });
  };
  if (family.is_mrf) {
    SquareHistogram edges;
    for (const int direction : {0, 2}) gather(direction, edges);
    const double fitted = fit_student(edges, kDegreesOfFreedomPrior).degrees_of_freedom;
    for (DirectionPrior& each : prior) each.degrees_of_freedom = fitted;
    return;
  }
  for (int direction = 0; direction < kDirections; ++direction) {
    SquareHistogram errors;
    gather(direction, errors);
    prior[direction].degrees_of_freedom =
        fit_student(errors, kDegreesOfFreedomPrior).degrees_of_freedom;
  }
}

}  // namespace

NeighbourPrior starting_prior(const Grid& grid, const Map& map, const Map& modes,
                              double noise_variance, const PriorFamily& family) {
  NeighbourPrior prior;
  prior.fill({.scale = scale_of_greatest_evidence(grid, modes, noise_variance)});
  update_degrees_of_freedom(grid, map, family, prior);
  return prior;
}

// A map has N freedoms, not 4 N, so the scales satisfy sum over d of <nu> t^2 / (2 delta) = N - 1.
void update_scales(const Grid& grid, const ByDirection& weighted_squares, const PriorFamily& family,
                   NeighbourPrior& prior) {
  const double freedoms = static_cast<double>(grid.pixel_count()) - 1;
  const double terms = 2 * (term_count(grid, 0) + term_count(grid, 2));
  const double pooled = std::reduce(weighted_squares.begin(), weighted_squares.end()) / terms;
  for (int direction = 0; direction < kDirections; ++direction) {
    const double count = term_count(grid, direction);
    const double mean = family.is_mrf || count == 0 ? pooled : weighted_squares[direction] / count;
    prior[direction].scale = std::max(kLeastScale, mean * terms / (2 * freedoms));
  }
}

void update_shape(const Grid& grid, const Map& draw, const PriorFamily& family,
                  NeighbourPrior& prior) {
  if (!family.is_mrf) update_regressions(grid, draw, prior);
  update_degrees_of_freedom(grid, draw, family, prior);
}

}  // namespace alst
