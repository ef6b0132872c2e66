#include "core/sample/als_t/degrees_of_freedom.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>

namespace alst {

StepHistogram::StepHistogram(const Plane& shaped, const Plane& local_scale, double scale)
    : freedoms_(static_cast<double>(shaped.width()) * shaped.height() - 1) {
  // Four bins an octave, read off the floating-point bits.
  constexpr int kShift = 21;
  std::vector<Bin> bins(1 << (32 - kShift));
  const auto add = [&](float step, float per_scale) {
    const float square = step * step * per_scale;
    Bin& bin = bins[std::bit_cast<std::uint32_t>(square) >> kShift];
    bin.count += 1;
    bin.sum += square;
  };
  for (int y = 0; y < shaped.height(); ++y) {
    for (int x = 0; x < shaped.width(); ++x) {
      const float per_scale =
          1 / (local_scale.empty() ? static_cast<float>(scale) : local_scale(x, y));
      if (x + 1 < shaped.width()) add(shaped(x + 1, y) - shaped(x, y), per_scale);
      if (y + 1 < shaped.height()) add(shaped(x, y + 1) - shaped(x, y), per_scale);
    }
  }
  std::ranges::copy_if(bins, std::back_inserter(bins_),
                       [](const Bin& bin) { return bin.count > 0; });
}

template <class Function>
double StepHistogram::sum(const Function& function) const {
  double total = 0;
  for (const Bin& bin : bins_) total += bin.count * function(bin.sum / bin.count);
  return total;
}

double StepHistogram::scale_for(double degrees_of_freedom) const {
  double scale = 1;
  for (int step = 0; step < 100; ++step) {
    const double threshold = degrees_of_freedom * scale;
    const double ratio = (degrees_of_freedom + 1) *
                         sum([&](double square) { return square / (threshold + square); }) /
                         freedoms_;
    scale *= ratio;
    if (std::abs(ratio - 1) < 1e-6 || !(scale > 1e-12)) break;
  }
  return std::max(scale, 1e-12);
}

double StepHistogram::tail_weight(double degrees_of_freedom) const {
  const double threshold = degrees_of_freedom * scale_for(degrees_of_freedom);
  const double excess = sum([&](double square) {
    return std::log1p(square / threshold) - square / (threshold + square);
  });
  const double edges = sum([](double) { return 1.0; });
  return 2 * std::pow((degrees_of_freedom + 1) / freedoms_, 2) * edges * excess;
}

// The likelihood is level in beta where the map's tails weigh what the prior's own do.
double StepHistogram::best_degrees_of_freedom() const {
  double low = kLeastDegreesOfFreedom, high = kMostDegreesOfFreedom;
  for (int step = 0; step < 10; ++step) {
    const double middle = std::sqrt(low * high);
    (tail_weight(middle) > prior_tail_weight(middle) ? high : low) = middle;
  }
  return std::sqrt(low * high);
}

double prior_tail_weight(double degrees_of_freedom) {
  // At 1 / (beta + 1) = 0, 1/16, ... 1/2, from long runs of the prior on a 256 x 256 grid. The
  // tests simulate them again.
  constexpr std::array kWeights = {3.0, 3.038, 3.085, 3.136, 3.192, 3.253, 3.321, 3.396, 3.479};
  const double position = std::min(16 / (degrees_of_freedom + 1), 8 - 1e-9);
  const auto below = static_cast<std::size_t>(position);
  return std::lerp(kWeights[below], kWeights[below + 1], position - std::floor(position));
}

}  // namespace alst
