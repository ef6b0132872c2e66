#include "core/sample/als_t/bump_size.h"

#include <numeric>

#include "core/compute/small_matrix.h"

namespace alst {
namespace {

// Bumps an octave apart leave dips between them, which this fills.
constexpr double kBumpBoost = 2;

void multiply(const double* a, const double* b, double factor, int size, double* product) {
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j) {
      double sum = 0;
      for (int m = 0; m < size; ++m) sum += a[i * size + m] * b[m * size + j];
      product[i * size + j] = factor * sum;
    }
  }
}

}  // namespace

// Bumps add up coherently, so they are sized for the large scales, which pass every beam.
BumpSize::BumpSize(const Matrix& mixing, std::span<const double> deepest, const Square& prior,
                   bool is_one_pixel)
    : mixing_(mixing), prior_(prior), deepest_precision_(prior), is_one_pixel_(is_one_pixel) {
  const int size = mixing.columns;
  for (int k = 0; k < mixing.rows; ++k)
    add_outer(&mixing.values[k * size], deepest[k], size, deepest_precision_.data());
  Square factor = deepest_precision_;
  factor_cholesky(factor.data(), size);
  invert_factored(factor.data(), size, deepest_variance_.data());
}

// It is called for most pixels, so the usual size has its own code.
template <int kSize>
[[gnu::flatten]] double BumpSize::root_of_size(std::span<const float> weights,
                                               double* packed) const {
  const int size = kSize > 0 ? kSize : mixing_.columns;
  constexpr int kRoom = kSize > 0 ? kSize * kSize : kMaxSources * kMaxSources;
  double precision[kRoom], missing[kRoom];
  std::copy_n(prior_.begin(), size * size, precision);
  for (int k = 0; k < mixing_.rows; ++k)
    add_outer(&mixing_.values[k * size], weights[k], size, precision);
  factor_cholesky(precision, size);
  invert_factored(precision, size, missing);
  for (int i = 0; i < size * size; ++i) missing[i] -= deepest_variance_[i];
  // Where the data rule, every width has the same variance, and single pixels supply it. Wider
  // bumps take only the prior's share, or they would all add up.
  if (!is_one_pixel_) {
    double half[kRoom];
    multiply(missing, prior_.data(), kBumpBoost, size, half);
    std::copy_n(missing, size * size, precision);
    multiply(half, precision, 1, size, missing);
  }
  const double share =
      std::inner_product(missing, missing + size * size, deepest_precision_.begin(), 0.0);
  // Rounding must not leave it indefinite.
  for (int i = 0; i < size * size; i += size + 1)
    missing[i] = std::max(0.0, missing[i]) * (1 + 1e-6) + 1e-6 / deepest_precision_[i];
  factor_cholesky(missing, size);
  pack_lower(missing, size, packed);
  return share;
}

double BumpSize::root(std::span<const float> weights, double* packed) const {
  return mixing_.columns == 3 ? root_of_size<3>(weights, packed) : root_of_size<0>(weights, packed);
}

}  // namespace alst
