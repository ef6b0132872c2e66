#include "core/compute/cosine_transform.h"

#include <cmath>
#include <cstring>

#include "core/compute/thread_team.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/compute/cosine_transform.cc"
#include <hwy/foreach_target.h>

#include "core/compute/fourier-inl.h"

// Makhoul's method: reorder, Fourier transform, turn. Each complex transform carries two real
// ones, so a strip of 32 columns is taken as it lies in memory; rows are transposed first.
HWY_BEFORE_NAMESPACE();
namespace alst::HWY_NAMESPACE {
namespace {

static_assert(kElement == Plane::kBlock);
using Axis = CosineTransform::Axis;

// Elements in a strip of a plane, or in a buffer.
struct Strip {
  float* first;
  std::ptrdiff_t stride;
  float* operator[](int i) const { return first + i * stride; }
};

// Even samples rise from the front and odd ones fall from the back.
HWY_INLINE int reordered(int i, int length) { return i % 2 == 0 ? i / 2 : length - 1 - i / 2; }

void turn_to_cosines(const Axis& axis, Strip fourier, Strip cosines) {
  const int length = axis.fourier.length;
  const float norm = 1 / std::sqrt(static_cast<float>(length));
  for (std::ptrdiff_t lane = 0; lane < kAbreast; lane += kLanes) {
    store(scaled(load(fourier[0] + lane), norm), cosines[0] + lane);
  }
  for (int k = 1; 2 * k <= length; ++k) {
    for (std::ptrdiff_t lane = 0; lane < kAbreast; lane += kLanes) {
      const Complex low = load(fourier[k] + lane), high = load(fourier[length - k] + lane);
      const Complex a = product({low.re + high.re, low.im - high.im}, axis.quarter_turns[k]);
      const Complex b = product({low.im + high.im, high.re - low.re}, axis.quarter_turns[k]);
      store({hn::Neg(a.im), hn::Neg(b.im)}, cosines[length - k] + lane);
      store({a.re, b.re}, cosines[k] + lane);
    }
  }
}

// Leaves the parts swapped, so that a forward Fourier transform inverts.
void turn_from_cosines(const Axis& axis, Strip cosines, Strip fourier) {
  const int length = axis.fourier.length;
  const float norm = 1 / std::sqrt(static_cast<float>(length));
  for (std::ptrdiff_t lane = 0; lane < kAbreast; lane += kLanes) {
    store(scaled(load(cosines[0] + lane), norm), fourier[0] + lane);
  }
  for (int k = 1; 2 * k <= length; ++k) {
    const FourierPlan::Factor turn = std::conj(axis.quarter_turns[k]);
    for (std::ptrdiff_t lane = 0; lane < kAbreast; lane += kLanes) {
      const Complex low = load(cosines[k] + lane), high = load(cosines[length - k] + lane);
      // Taking the halves in the other order makes the two swaps cancel.
      const Complex a = product({low.im, hn::Neg(high.im)}, turn);
      const Complex b = product({low.re, hn::Neg(high.re)}, turn);
      store({b.re - a.im, a.re + b.im}, fourier[length - k] + lane);
      store({a.im + b.re, a.re - b.im}, fourier[k] + lane);
    }
  }
}

HWY_INLINE void copy_element(const float* from, float* to) {
  for (std::ptrdiff_t lane = 0; lane < kAbreast; lane += kLanes) {
    store(load(from + lane), to + lane);
  }
}

// Swaps a 4 x 4 square between four rows and four elements.
HWY_INLINE void transpose_square(float* const (&from)[4], float* const (&to)[4]) {
  using Four = float __attribute__((vector_size(16), may_alias));
  const auto at = [](float* address) -> Four& { return *reinterpret_cast<Four*>(address); };
  const Four a = __builtin_shufflevector(at(from[0]), at(from[1]), 0, 4, 1, 5);
  const Four b = __builtin_shufflevector(at(from[0]), at(from[1]), 2, 6, 3, 7);
  const Four c = __builtin_shufflevector(at(from[2]), at(from[3]), 0, 4, 1, 5);
  const Four d = __builtin_shufflevector(at(from[2]), at(from[3]), 2, 6, 3, 7);
  at(to[0]) = __builtin_shufflevector(a, c, 0, 1, 4, 5);
  at(to[1]) = __builtin_shufflevector(a, c, 2, 3, 6, 7);
  at(to[2]) = __builtin_shufflevector(b, d, 0, 1, 4, 5);
  at(to[3]) = __builtin_shufflevector(b, d, 2, 3, 6, 7);
}

// Moves up to 32 rows, from `top` down, into a buffer's elements or back.
template <bool kIntoBuffer>
void transpose(Plane& plane, int top, float* buffer, bool reorder) {
  const int width = plane.width();
  const int rows = std::min<int>(kElement, plane.height() - top);
  const std::ptrdiff_t stride = plane.stride();
  const auto element = [&](int x) {
    return buffer + (reorder ? reordered(x, width) : x) * kElement;
  };
  const auto move_one = [&](int x, int y) {
    if (kIntoBuffer) {
      element(x)[y] = y < rows ? plane(x, top + y) : 0;
    } else if (y < rows) {
      plane(x, top + y) = element(x)[y];
    }
  };
  int x = 0;
  for (; x + 4 <= width; x += 4) {
    float* const starts[4] = {element(x), element(x + 1), element(x + 2), element(x + 3)};
    float* row = plane.row(top) + x;
    int y = 0;
    for (; y + 4 <= rows; y += 4, row += 4 * stride) {
      float* const in_plane[4] = {row, row + stride, row + 2 * stride, row + 3 * stride};
      float* const in_buffer[4] = {starts[0] + y, starts[1] + y, starts[2] + y, starts[3] + y};
      transpose_square(kIntoBuffer ? in_plane : in_buffer, kIntoBuffer ? in_buffer : in_plane);
    }
    for (; y < kElement; ++y) {
      for (int i = 0; i < 4; ++i) move_one(x + i, y);
    }
  }
  for (; x < width; ++x) {
    for (int y = 0; y < kElement; ++y) move_one(x, y);
  }
}

}  // namespace

void transform_columns(const Axis& axis, Plane& plane, int left, bool inverse, Plane& scratch) {
  const int height = plane.height();
  const Strip strip{plane.row(0) + left, plane.stride()};
  // Padding shares complex numbers with real columns, and would leak into their rounding.
  if (const int used = plane.width() - left; used < kElement) {
    for (int y = 0; y < height; ++y) std::fill(strip[y] + used, strip[y] + kElement, 0.F);
  }
  float* data = scratch.row(0);
  float* spare = scratch.row(1);
  if (inverse) {
    turn_from_cosines(axis, strip, {data, kElement});
    fourier_transform(axis.fourier, data, spare);
    for (int y = 0; y < height; ++y) copy_element(data + reordered(y, height) * kElement, strip[y]);
  } else {
    for (int y = 0; y < height; ++y) copy_element(strip[y], data + reordered(y, height) * kElement);
    fourier_transform(axis.fourier, data, spare);
    turn_to_cosines(axis, {data, kElement}, strip);
  }
}

void transform_rows(const Axis& axis, Plane& plane, int top, bool inverse, Plane& scratch) {
  float* data = scratch.row(0);
  float* spare = scratch.row(1);
  transpose<true>(plane, top, data, !inverse);
  if (inverse) turn_from_cosines(axis, {data, kElement}, {data, kElement});
  fourier_transform(axis.fourier, data, spare);
  if (!inverse) turn_to_cosines(axis, {data, kElement}, {data, kElement});
  transpose<false>(plane, top, data, inverse);
}

}  // namespace alst::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace alst {

HWY_EXPORT(transform_columns);
HWY_EXPORT(transform_rows);

CosineTransform::Axis::Axis(int length) : fourier(length) {
  for (int k = 0; 2 * k <= length; ++k) {
    quarter_turns.emplace_back(
        std::polar(1 / std::sqrt(2.0 * length), -std::numbers::pi * k / (2 * length)));
  }
}

CosineTransform::CosineTransform(int width, int height, ThreadTeam& team)
    : team_(team), across_(width), down_(height) {
  const int longest = std::max(across_.fourier.padded_length, down_.fourier.padded_length);
  scratch_ = make_planes(team.size(), longest * Plane::kBlock, 2);
}

void CosineTransform::run(std::span<Plane> planes, bool inverse) {
  const auto each_strip = [&](auto kernel, const Axis& axis, int extent) {
    const std::size_t strips = (extent + Plane::kBlock - 1) / Plane::kBlock;
    team_.for_each(planes.size() * strips, [&](std::size_t task, int thread) {
      const int first = static_cast<int>(task % strips) * Plane::kBlock;
      kernel(axis, planes[task / strips], first, inverse, scratch_[thread]);
    });
  };
  each_strip(HWY_DYNAMIC_DISPATCH(transform_rows), across_, down_.fourier.length);
  each_strip(HWY_DYNAMIC_DISPATCH(transform_columns), down_, across_.fourier.length);
}

}  // namespace alst
#endif
