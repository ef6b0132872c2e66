#pragma once

#include <array>

#include "core/compute/plane.h"

namespace alst {

inline constexpr double kLeastDegreesOfFreedom = 1;
inline constexpr double kMostDegreesOfFreedom = 100;

// The squares of a map's differences, in units of their scale, binned finely enough to fit a t.
class StepHistogram {
 public:
  // `local_scale` may be empty, in which case `scale` holds everywhere.
  StepHistogram(const Plane& shaped, const Plane& local_scale, double scale);

  // The delta, in those units, of greatest likelihood for this beta.
  double scale_for(double degrees_of_freedom) const;

  // How heavy the tails are, as a t of this beta sees them: the kurtosis, when beta is large.
  double tail_weight(double degrees_of_freedom) const;

  // The beta of greatest likelihood under the product prior.
  double best_degrees_of_freedom() const;

 private:
  template <class Function>
  double sum(const Function& function) const;

  struct Bin {
    double count = 0;
    double sum = 0;
  };
  std::vector<Bin> bins_;
  double freedoms_;
};

// What tail_weight averages over draws from the prior itself. A map has half as many freedoms as
// edges, so its differences are not t distributed, and fitting a t to them would overstate beta.
double prior_tail_weight(double degrees_of_freedom);

}  // namespace alst
