#pragma once

#include <absl/container/inlined_vector.h>

#include <cstdint>
#include <span>

#include "core/compute/plane.h"
#include "core/compute/random.h"

// SIMD arithmetic on the first `width` values of a Plane's row. `out` may be one of the inputs, and
// results may run on to the end of the last vector.
namespace alst {

class ThreadTeam;

// One row of each of several maps. In a row of gains or of matrices' entries, null means zero.
using RowsIn = std::span<const float* const>;
using RowsOut = std::span<float* const>;

template <class Maps>
auto rows_of(Maps& planes, int y) {
  absl::InlinedVector<decltype(planes[0].row(y)), 12> rows;
  for (auto& plane : planes) rows.push_back(plane.row(y));
  return rows;
}

// out = a + b
void add_row(float* out, const float* a, const float* b, int width);

// out = a * b, where b may be null
void multiply_row(float* out, const float* a, const float* b, int width);

// out = a / b
void divide_row(float* out, const float* a, const float* b, int width);

// out += a * b, where a may be null, leaving what lies past `width` as it was.
void add_product_row(float* out, const float* a, const float* b, int width);

// out = keep * out + factor * a
void blend_row(float* out, float keep, float factor, const float* a, int width);
void blend(Planes& out, double keep, double factor, const Planes& a, ThreadTeam& team);

// out = keep * out + the sum of factors[i] * rows[i]
void mix_rows(float* out, float keep, const float* factors, RowsIn rows, int width);

void shift_row(float* row, float amount, int width);

struct Extremes {
  float least = 0;
  float greatest = 0;
};

// Raises each value to at least `floor`, which is positive.
Extremes raise_row(float* row, float floor, int width);

double dot_row(const float* a, const float* b, int width);

struct WeighedSums {
  double values = 0;
  double squares = 0;
};

// row *= weight. Returns the weighted sums of what it held.
WeighedSums weigh_row(float* row, const float* weight, int width);

// Standard normals, which depend on the stream and the pixel's place.
void fill_normal_row(float* out, const RandomStream& stream, int y, int width);
void fill_normal(Plane& plane, const RandomStream& stream);

// One row: the gain of a Gaussian blur at each cosine mode along an axis.
Plane gaussian_gains(int length, double sigma_pixels);

// Multiplies the sources by a lower triangular matrix for each pixel, in place. The matrix is
// packed (see small_matrix.h).
void apply_lower(RowsIn matrix, RowsOut sources, int width);
void apply_lower_transposed(RowsIn matrix, RowsOut sources, int width);

}  // namespace alst
