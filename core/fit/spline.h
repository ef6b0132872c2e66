#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace alst {

// Straight lines in log multipole between knots that are even in its root, so that each span
// holds enough modes. Level past the ends.
class Spline {
 public:
  // A value is (1 - share) of knot `below` and `share` of the next.
  struct Place {
    int below = 0;
    double share = 0;
  };

  Spline(double lowest, double highest, int knot_count) {
    for (int i = 0; i < knot_count; ++i) {
      const double along = knot_count > 1 ? i / (knot_count - 1.0) : 0.5;
      logs_.push_back(2 * std::log(std::lerp(std::sqrt(lowest), std::sqrt(highest), along)));
    }
  }

  int size() const { return static_cast<int>(logs_.size()); }
  double log_multipole(int knot) const { return logs_[knot]; }

  Place locate(double multipole) const {
    const double at = std::log(std::max(multipole, 1e-300));
    const int above = static_cast<int>(std::ranges::upper_bound(logs_, at) - logs_.begin());
    if (above == 0) return {};
    if (above == size()) return {above - 1, 0};
    return {above - 1, (at - logs_[above - 1]) / (logs_[above] - logs_[above - 1])};
  }

  static double value(const double* knots, Place at) {
    return at.share == 0 ? knots[at.below]
                         : std::lerp(knots[at.below], knots[at.below + 1], at.share);
  }

 private:
  std::vector<double> logs_;
};

}  // namespace alst
