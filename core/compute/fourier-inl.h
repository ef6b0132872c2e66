// Sixteen complex Fourier transforms side by side, one in each vector lane, so that no butterfly
// needs a shuffle. An element is 16 real parts followed by 16 imaginary parts.
#if defined(ALST_CORE_COMPUTE_FOURIER_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef ALST_CORE_COMPUTE_FOURIER_INL_H_
#undef ALST_CORE_COMPUTE_FOURIER_INL_H_
#else
#define ALST_CORE_COMPUTE_FOURIER_INL_H_
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <numbers>
#include <span>

#include "core/compute/fourier_plan.h"

HWY_BEFORE_NAMESPACE();
namespace alst::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

constexpr std::ptrdiff_t kAbreast = 16;
constexpr std::ptrdiff_t kElement = 2 * kAbreast;
using LaneTag = hn::CappedTag<float, kAbreast>;
constexpr std::ptrdiff_t kLanes = hn::MaxLanes(LaneTag());

struct Complex {
  hn::Vec<LaneTag> re, im;
};

HWY_INLINE Complex load(const float* at) {
  return {hn::Load(LaneTag(), at), hn::Load(LaneTag(), at + kAbreast)};
}
HWY_INLINE void store(const Complex& z, float* at) {
  hn::Store(z.re, LaneTag(), at);
  hn::Store(z.im, LaneTag(), at + kAbreast);
}
HWY_INLINE Complex sum(const Complex& a, const Complex& b) { return {a.re + b.re, a.im + b.im}; }
HWY_INLINE Complex gap(const Complex& a, const Complex& b) { return {a.re - b.re, a.im - b.im}; }
HWY_INLINE Complex times_minus_i(const Complex& z) { return {z.im, hn::Neg(z.re)}; }
// Swapping the parts before and after a transform inverts it.
HWY_INLINE Complex swapped(const Complex& z) { return {z.im, z.re}; }
HWY_INLINE Complex scaled(const Complex& z, float factor) {
  const auto by = hn::Set(LaneTag(), factor);
  return {z.re * by, z.im * by};
}
HWY_INLINE Complex add_scaled(const Complex& base, const Complex& z, float factor) {
  const auto by = hn::Set(LaneTag(), factor);
  return {hn::MulAdd(z.re, by, base.re), hn::MulAdd(z.im, by, base.im)};
}
HWY_INLINE Complex product(const Complex& z, FourierPlan::Factor factor) {
  const auto re = hn::Set(LaneTag(), factor.real());
  const auto im = hn::Set(LaneTag(), factor.imag());
  return {hn::MulSub(z.re, re, z.im * im), hn::MulAdd(z.re, im, z.im * re)};
}

HWY_INLINE void butterfly_of_four(Complex& a, Complex& b, Complex& c, Complex& d) {
  const Complex even_sum = sum(a, c), even_gap = gap(a, c);
  const Complex odd_sum = sum(b, d), odd_gap = times_minus_i(gap(b, d));
  a = sum(even_sum, odd_sum);
  b = sum(even_gap, odd_gap);
  c = gap(even_sum, odd_sum);
  d = gap(even_gap, odd_gap);
}

HWY_INLINE void butterfly_of_eight(Complex* z) {
  constexpr float kRootHalf = std::numbers::sqrt2_v<float> / 2;
  Complex even[4] = {z[0], z[2], z[4], z[6]};
  Complex odd[4] = {z[1], z[3], z[5], z[7]};
  butterfly_of_four(even[0], even[1], even[2], even[3]);
  butterfly_of_four(odd[0], odd[1], odd[2], odd[3]);
  odd[1] = scaled(sum(times_minus_i(odd[1]), odd[1]), kRootHalf);
  odd[2] = times_minus_i(odd[2]);
  odd[3] = scaled(gap(times_minus_i(odd[3]), odd[3]), kRootHalf);
#pragma GCC unroll 4
  for (int k = 0; k < 4; ++k) {
    z[k] = sum(even[k], odd[k]);
    z[k + 4] = gap(even[k], odd[k]);
  }
}

template <int kRadix>
HWY_INLINE void odd_butterfly(Complex* z, const FourierPlan::Factor* roots) {
  constexpr int kPairs = kRadix / 2;
  const Complex first = z[0];
  Complex sums[kPairs], gaps[kPairs];
#pragma GCC unroll 5
  for (int j = 1; j <= kPairs; ++j) {
    sums[j - 1] = sum(z[j], z[kRadix - j]);
    gaps[j - 1] = times_minus_i(gap(z[j], z[kRadix - j]));
    z[0] = sum(z[0], sums[j - 1]);
  }
#pragma GCC unroll 5
  for (int k = 1; k <= kPairs; ++k) {
    Complex cosines = add_scaled(first, sums[0], roots[k].real());
    Complex sines = scaled(gaps[0], roots[k].imag());
#pragma GCC unroll 5
    for (int j = 2; j <= kPairs; ++j) {
      cosines = add_scaled(cosines, sums[j - 1], roots[j * k % kRadix].real());
      sines = add_scaled(sines, gaps[j - 1], roots[j * k % kRadix].imag());
    }
    z[k] = gap(cosines, sines);
    z[kRadix - k] = sum(cosines, sines);
  }
}

template <int kRadix>
HWY_INLINE void butterfly(Complex* z, const FourierPlan::Factor* roots) {
  if constexpr (kRadix == 2) {
    const Complex first = z[0];
    z[0] = sum(first, z[1]);
    z[1] = gap(first, z[1]);
  } else if constexpr (kRadix == 4) {
    butterfly_of_four(z[0], z[1], z[2], z[3]);
  } else if constexpr (kRadix == 8) {
    butterfly_of_eight(z);
  } else {
    odd_butterfly<kRadix>(z, roots);
  }
}

// A pass over `count` elements. Taken `kBackwards`, in the other order, the passes transform what
// lies in their own scrambled order and leave it in the natural one.
template <int kRadix, bool kBackwards>
void run_pass(const FourierPlan::Pass& pass, float* data, int count) {
  const int butterflies = pass.span / kRadix;
  const std::ptrdiff_t apart = butterflies * kElement;
  const FourierPlan::Factor* roots = pass.roots.data();
  for (const float* end = data + count * kElement; data < end; data += (kRadix - 1) * apart) {
    const FourierPlan::Factor* twiddles = pass.twiddles.data();
    for (int j = 0; j < butterflies; ++j, data += kElement, twiddles += kRadix - 1) {
      for (float* at = data; at < data + kAbreast; at += kLanes) {
        Complex z[kRadix];
#pragma GCC unroll 11
        for (int k = 0; k < kRadix; ++k) z[k] = load(at + k * apart);
        if (!kBackwards) butterfly<kRadix>(z, roots);
        if (j > 0) {
#pragma GCC unroll 11
          for (int k = 1; k < kRadix; ++k) z[k] = product(z[k], twiddles[k - 1]);
        }
        if (kBackwards) butterfly<kRadix>(z, roots);
#pragma GCC unroll 11
        for (int k = 0; k < kRadix; ++k) store(z[k], at + k * apart);
      }
    }
  }
}

template <bool kBackwards>
void run_any_pass(const FourierPlan::Pass& pass, float* data, int count) {
  const auto run = pass.radix == 8   ? run_pass<8, kBackwards>
                   : pass.radix == 4 ? run_pass<4, kBackwards>
                   : pass.radix == 2 ? run_pass<2, kBackwards>
                   : pass.radix == 3 ? run_pass<3, kBackwards>
                   : pass.radix == 5 ? run_pass<5, kBackwards>
                   : pass.radix == 7 ? run_pass<7, kBackwards>
                                     : run_pass<11, kBackwards>;
  run(pass, data, count);
}

template <bool kSwapBefore, bool kSwapAfter>
void multiply(float* data, std::span<const FourierPlan::Factor> factors) {
  for (const FourierPlan::Factor factor : factors) {
    for (float* at = data; at < data + kAbreast; at += kLanes) {
      const Complex z = product(kSwapBefore ? swapped(load(at)) : load(at), factor);
      store(kSwapAfter ? swapped(z) : z, at);
    }
    data += kElement;
  }
}

// Runs the passes from `level` on over `count` elements from `first`; with a chirp, goes on to
// convolve with it. A block that fits the first-level cache is finished before the next is begun.
inline void run_passes(const FourierPlan& plan, std::size_t level, float* data, int first,
                       int count) {
  constexpr int kElementsInCache = 192;
  float* block = data + first * kElement;
  if (level == plan.passes.size()) {
    if (!plan.chirp.empty())
      multiply<false, true>(block, std::span(plan.chirp_spectrum).subspan(first, count));
    return;
  }
  const FourierPlan::Pass& pass = plan.passes[level];
  run_any_pass<false>(pass, block, count);
  const int part = count > kElementsInCache ? count / pass.radix : count;
  for (int start = first; start < first + count; start += part)
    run_passes(plan, level + 1, data, start, part);
  if (!plan.chirp.empty()) run_any_pass<true>(pass, block, count);
}

// `data` holds `padded_length` elements. The result lies at the plan's `places`.
inline void fourier_transform(const FourierPlan& plan, float* data) {
  multiply<false, false>(data, plan.chirp);
  std::fill(data + plan.length * kElement, data + plan.padded_length * kElement, 0.F);
  run_passes(plan, 0, data, 0, plan.padded_length);
  multiply<true, false>(data, plan.chirp);
}

}  // namespace alst::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
