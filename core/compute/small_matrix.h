#pragma once

#include <algorithm>
#include <cmath>

// Algebra on the few-by-few, row-major matrices that are solved for each mode or pixel, where
// Eigen's dynamic sizes cost more than the arithmetic.
namespace alst {

// Replaces a symmetric matrix by its lower Cholesky factor. A pivot that rounding has spoilt is
// raised to the rounding error, so a singular matrix gives a usable factor.
inline void factor_cholesky(double* matrix, int size) {
  for (int i = 0; i < size; ++i) {
    double* row = matrix + i * size;
    for (int j = 0; j <= i; ++j) {
      const double* other = matrix + j * size;
      double rest = row[j];
      for (int k = 0; k < j; ++k) rest -= row[k] * other[k];
      row[j] = j < i ? rest / other[j] : std::sqrt(std::max({rest, 1e-15 * row[i], 1e-300}));
    }
    std::fill(row + i + 1, row + size, 0.0);
  }
}

// vector = factor^-1 vector
inline void solve_lower(const double* factor, int size, double* vector) {
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < i; ++j) vector[i] -= factor[i * size + j] * vector[j];
    vector[i] /= factor[i * size + i];
  }
}

// vector = factor^-T vector
inline void solve_upper(const double* factor, int size, double* vector) {
  for (int i = size - 1; i >= 0; --i) {
    for (int j = i + 1; j < size; ++j) vector[i] -= factor[j * size + i] * vector[j];
    vector[i] /= factor[i * size + i];
  }
}

// The inverse of factor * factor^T.
inline void invert_factored(const double* factor, int size, double* inverse) {
  // From the last row up, by factor^T inverse = factor^-1, whose upper triangle is zero.
  for (int i = size - 1; i >= 0; --i) {
    const double per_pivot = 1 / factor[i * size + i];
    for (int j = size - 1; j >= i; --j) {
      double rest = i == j ? per_pivot : 0;
      for (int k = i + 1; k < size; ++k) rest -= factor[k * size + i] * inverse[k * size + j];
      inverse[i * size + j] = inverse[j * size + i] = rest * per_pivot;
    }
  }
}

// Where entry (row, column <= row) of a lower triangle lies when its rows are packed end to end.
constexpr int packed_index(int row, int column) { return row * (row + 1) / 2 + column; }
constexpr int packed_size(int size) { return packed_index(size, 0); }

inline void pack_lower(const double* matrix, int size, double* packed) {
  for (int i = 0; i < size; ++i) packed = std::copy_n(matrix + i * size, i + 1, packed);
}

}  // namespace alst
