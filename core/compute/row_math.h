#pragma once

#include <cstdint>
#include <span>

#include "core/compute/plane.h"
#include "core/compute/random.h"

// SIMD arithmetic on the first `width` values of a Plane's row. `out` may be one of the inputs, and
// results may run on to the end of the last vector.
namespace alst {

class ThreadTeam;

// out = a + b
void add_row(float* out, const float* a, const float* b, int width);

// out = a * b
void multiply_row(float* out, const float* a, const float* b, int width);

// out += a * b, leaving what lies past `width` as it was.
void add_product_row(float* out, const float* a, const float* b, int width);

// out = keep * out + factor * a
void blend_row(float* out, float keep, float factor, const float* a, int width);
void blend(Planes& out, double keep, double factor, const Planes& a, ThreadTeam& team);

void shift_row(float* row, float amount, int width);

struct Extremes {
  float least = 0;
  float greatest = 0;
};

// Raises each value to at least `floor`, which is positive.
Extremes raise_row(float* row, float floor, int width);

double dot_row(const float* a, const float* b, int width);

// row *= weight. Returns the weighted sum of the old squares.
double weigh_row(float* row, const float* weight, int width);

// Standard normals, which depend on the stream and the pixel's place.
void fill_normal_row(float* out, const RandomStream& stream, int y, int width);
void fill_normal(Plane& plane, const RandomStream& stream);

// One row: the gain of a Gaussian blur at each cosine mode along an axis.
Plane gaussian_gains(int length, double sigma_pixels);

// Multiplies the sources in row `y` by a lower triangular matrix for each pixel, in place. The
// matrix is packed (see small_matrix.h), and an empty plane in it is zero.
void apply_lower_row(const Planes& matrix, std::span<Plane> sources, int y);
void apply_lower_transposed_row(const Planes& matrix, std::span<Plane> sources, int y);

}  // namespace alst
