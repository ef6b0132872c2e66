#include "core/compute/cosine_transform.h"

#include <cmath>
#include <utility>

#include "core/compute/rows.h"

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

// Elements in a strip of a plane.
struct Strip {
  float* first;
  std::ptrdiff_t stride;
  HWY_INLINE float* operator[](int i) const { return first + i * stride; }
};

// Elements in a buffer, in a given order.
struct Shuffled {
  float* first;
  const int* order;
  HWY_INLINE float* operator[](int i) const { return first + order[i] * kElement; }
};

template <class Cosines>
void turn_to_cosines(const Axis& axis, Shuffled fourier, Cosines cosines) {
  const int length = axis.fourier.length;
  const float norm = 1 / std::sqrt(static_cast<float>(length));
  for (std::ptrdiff_t lane = 0; lane < kAbreast; lane += kLanes) {
    store(scaled(load(fourier[0] + lane), norm), cosines[0] + lane);
  }
  for (int k = 1; 2 * k <= length; ++k) {
    const FourierPlan::Factor turn = axis.quarter_turns[k];
    for (std::ptrdiff_t lane = 0; lane < kAbreast; lane += kLanes) {
      const Complex low = load(fourier[k] + lane), high = load(fourier[length - k] + lane);
      const Complex a = product({low.re + high.re, low.im - high.im}, turn);
      const Complex b = product({low.im + high.im, high.re - low.re}, turn);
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

constexpr int kSide = std::max<int>(4, kLanes);
using Line = float __attribute__((vector_size(4 * kSide), may_alias));

// Trades one bit of the line's number for that bit of the lane's.
template <int kBit, int... kLane>
HWY_INLINE void trade_bit(Line (&lines)[kSide], std::integer_sequence<int, kLane...> lanes) {
#pragma GCC unroll 16
  for (int i = 0; i < kSide; ++i) {
    if ((i & kBit) != 0) continue;
    const Line a = lines[i], b = lines[i + kBit];
    lines[i] = __builtin_shufflevector(a, b, (kLane & kBit) != 0 ? kSide + kLane - kBit : kLane...);
    lines[i + kBit] =
        __builtin_shufflevector(a, b, (kLane & kBit) != 0 ? kSide + kLane : kLane + kBit...);
  }
  if constexpr (kBit > 1) trade_bit<kBit / 2>(lines, lanes);
}

// Moves 32 rows into a buffer's elements, or back.
template <bool kIntoBuffer, class Row>
void transpose(Row* const (&rows)[kElement], int width, Shuffled buffer) {
  for (int y = 0; y < kElement; y += kSide) {
    for (int x = 0; x < width; x += kSide) {
      Line lines[kSide];
#pragma GCC unroll 16
      for (int i = 0; i < kSide; ++i)
        lines[i] =
            *reinterpret_cast<const Line*>(kIntoBuffer ? rows[y + i] + x : buffer[x + i] + y);
      trade_bit<kSide / 2>(lines, std::make_integer_sequence<int, kSide>());
#pragma GCC unroll 16
      for (int i = 0; i < kSide; ++i) {
        if constexpr (kIntoBuffer) {
          *reinterpret_cast<Line*>(buffer[x + i] + y) = lines[i];
        } else {
          *reinterpret_cast<Line*>(rows[y + i] + x) = lines[i];
        }
      }
    }
  }
}

}  // namespace

void transform_columns(const Axis& axis, Plane& plane, int left, bool inverse, float* buffer) {
  const int height = plane.height();
  const Strip strip{plane.row(0) + left, plane.stride()};
  // Padding shares complex numbers with real columns, and would leak into their rounding.
  if (const int used = plane.width() - left; used < kElement) {
    for (int y = 0; y < height; ++y) std::fill(strip[y] + used, strip[y] + kElement, 0.F);
  }
  const Shuffled samples{buffer, (inverse ? axis.sample_after : axis.sample_before).data()};
  if (inverse) {
    turn_from_cosines(axis, strip, {buffer, kElement});
    fourier_transform(axis.fourier, buffer);
    for (int y = 0; y < height; ++y) copy_element(samples[y], strip[y]);
  } else {
    for (int y = 0; y < height; ++y) copy_element(strip[y], samples[y]);
    fourier_transform(axis.fourier, buffer);
    turn_to_cosines(axis, {buffer, axis.mode_after.data()}, strip);
  }
}

void transform_rows(const Axis& axis, const Plane& from, Plane& to, int top, bool inverse,
                    CosineTransform::Scratch& scratch) {
  const float* from_rows[kElement];
  float* to_rows[kElement];
  for (int y = 0; y < kElement; ++y) {
    from_rows[y] = top + y < from.height() ? from.row(top + y) : scratch.zeros.row(0);
    to_rows[y] = top + y < to.height() ? to.row(top + y) : scratch.waste.row(0);
  }
  float* buffer = scratch.elements.row(0);
  const Shuffled before{buffer, (inverse ? axis.mode_before : axis.sample_before).data()};
  const Shuffled after{buffer, (inverse ? axis.sample_after : axis.mode_after).data()};
  transpose<true>(from_rows, from.width(), before);
  if (inverse) turn_from_cosines(axis, {buffer, kElement}, {buffer, kElement});
  fourier_transform(axis.fourier, buffer);
  if (!inverse) turn_to_cosines(axis, after, after);
  transpose<false>(to_rows, to.width(), after);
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
  for (int i = 0; i < length; ++i) {
    // Even samples rise from the front and odd ones fall from the back.
    sample_before.push_back(i % 2 == 0 ? i / 2 : length - 1 - i / 2);
    sample_after.push_back(fourier.places[sample_before[i]]);
    mode_before.push_back(i);
  }
  mode_after = fourier.places;
  for (std::vector<int>* order : {&sample_before, &sample_after, &mode_before, &mode_after})
    order->resize(length + Plane::kBlock, fourier.padded_length);
}

CosineTransform::CosineTransform(int width, int height, ThreadTeam& team)
    : team_(team), across_(width), down_(height) {
  const int elements = std::max(across_.fourier.padded_length, down_.fourier.padded_length) + 1;
  for (int thread = 0; thread < team.size(); ++thread)
    scratch_.push_back({Plane(elements * Plane::kBlock, 1), Plane(width, 1), Plane(width, 1)});
}

void CosineTransform::run(std::span<const Plane> from, std::span<Plane> to, bool inverse) {
  const auto each_strip = [&](const Axis& axis, const auto& task) {
    team_.for_each_in_stretches((axis.fourier.length + Plane::kBlock - 1) / Plane::kBlock,
                                [&](std::size_t strip, int thread) {
                                  task(static_cast<int>(strip) * Plane::kBlock, scratch_[thread]);
                                });
  };
  for_each_map(team_, to.size(), [&](std::size_t i) {
    each_strip(down_, [&](int top, Scratch& scratch) {
      HWY_DYNAMIC_DISPATCH(transform_rows)(across_, from[i], to[i], top, inverse, scratch);
    });
    each_strip(across_, [&](int left, Scratch& scratch) {
      HWY_DYNAMIC_DISPATCH(transform_columns)(down_, to[i], left, inverse, scratch.elements.row(0));
    });
  });
}

}  // namespace alst
#endif
