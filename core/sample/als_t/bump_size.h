#pragma once

#include <array>
#include <span>

#include "core/model/matrix.h"
#include "core/model/sky_model.h"

namespace alst {

// A row-major matrix with a row and a column for each source.
using Square = std::array<double, kMaxSources * kMaxSources>;

// sum += weight * row row'
inline void add_outer(const double* row, double weight, int size, double* sum) {
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j) sum[i * size + j] += weight * row[i] * row[j];
  }
}

// The variance that one of the preconditioner's bumps must supply: what it has with the weights
// around it, less what it would have if every channel were at its deepest.
class BumpSize {
 public:
  // `prior` is the prior's precision for the bump. `mixing` must outlive this.
  BumpSize(const Matrix& mixing, std::span<const double> deepest, const Square& prior,
           bool is_one_pixel);

  // Sets the variance's lower factor, packed. Returns the share that it adds to the deepest case's.
  double root(std::span<const float> weights, double* packed) const;

 private:
  template <int kSize>
  double root_of_size(std::span<const float> weights, double* packed) const;

  const Matrix& mixing_;
  Square prior_;
  Square deepest_precision_;
  Square deepest_variance_{};
  bool is_one_pixel_;
};

}  // namespace alst
