// The streams of random.h, a vector at a time. Include once for each Highway target.
#if defined(ALST_CORE_COMPUTE_RANDOM_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef ALST_CORE_COMPUTE_RANDOM_INL_H_
#undef ALST_CORE_COMPUTE_RANDOM_INL_H_
#else
#define ALST_CORE_COMPUTE_RANDOM_INL_H_
#endif

#include <hwy/highway.h>

#include <cstddef>

#include "core/compute/random.h"

HWY_BEFORE_NAMESPACE();
namespace alst::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using FloatTag = hn::CappedTag<float, 16>;
using WordTag = hn::RebindToUnsigned<FloatTag>;
using Floats = hn::Vec<FloatTag>;
using Words = hn::Vec<WordTag>;

struct RandomWords {
  Words first, second, third, fourth;
};

struct Normals {
  Floats first, second;
};

HWY_INLINE Floats splat(float value) { return hn::Set(FloatTag(), value); }
HWY_INLINE Words splat_word(std::uint32_t value) { return hn::Set(WordTag(), value); }

// first, first + 1, ...
HWY_INLINE Words lane_indices(std::uint32_t first) {
  return splat_word(first) + hn::Iota(WordTag(), 0);
}

template <int kLeft>
HWY_INLINE void threefry_mix(Words& sum, Words& rotated) {
  sum = sum + rotated;
  rotated = hn::Xor(hn::RotateRight<32 - kLeft>(rotated), sum);
}

template <int kA, int kB, int kC, int kD>
HWY_INLINE void threefry_two_rounds(RandomWords& x) {
  threefry_mix<kA>(x.first, x.second);
  threefry_mix<kB>(x.third, x.fourth);
  threefry_mix<kC>(x.first, x.fourth);
  threefry_mix<kD>(x.third, x.second);
}

HWY_INLINE RandomWords random_words(const RandomStream& stream, Words indices,
                                    std::uint32_t attempt = 0) {
  static_assert(kThreefryRounds == 12);
  const auto low = static_cast<std::uint32_t>(stream.seed);
  const auto high = static_cast<std::uint32_t>(stream.seed >> 32);
  const std::uint32_t key[5] = {low, high, stream.chain, 0,
                                SKEIN_KS_PARITY32 ^ low ^ high ^ stream.chain};
  RandomWords x = {indices, splat_word(attempt), splat_word(stream.iteration),
                   splat_word(stream.purpose)};
  const auto add_key = [&](std::uint32_t count) HWY_ATTR {
    x.first = x.first + splat_word(key[count % 5]);
    x.second = x.second + splat_word(key[(count + 1) % 5]);
    x.third = x.third + splat_word(key[(count + 2) % 5]);
    x.fourth = x.fourth + splat_word(key[(count + 3) % 5] + count);
  };
  add_key(0);
  threefry_two_rounds<10, 26, 11, 21>(x);
  threefry_two_rounds<13, 27, 23, 5>(x);
  add_key(1);
  threefry_two_rounds<6, 20, 17, 11>(x);
  threefry_two_rounds<25, 10, 18, 20>(x);
  add_key(2);
  threefry_two_rounds<10, 26, 11, 21>(x);
  threefry_two_rounds<13, 27, 23, 5>(x);
  add_key(3);
  return x;
}

HWY_INLINE Floats to_uniform(Words words) {
  const auto steps = hn::BitCast(hn::RebindToSigned<FloatTag>(), hn::ShiftRight<9>(words));
  return hn::MulAdd(hn::ConvertTo(FloatTag(), steps), splat(0x1p-23F), splat(0x1p-24F));
}

template <std::size_t kTerms>
HWY_INLINE Floats polynomial(Floats x, const float (&falling)[kTerms]) {
  Floats sum = splat(falling[0]);
#pragma GCC unroll 16
  for (std::size_t i = 1; i < kTerms; ++i) sum = hn::MulAdd(sum, x, splat(falling[i]));
  return sum;
}

// The logarithm of positive normal numbers, to a relative 3e-7. Unlike Highway's own, it has no
// branch for subnormals.
HWY_INLINE Floats log_of_positive(Floats x) {
  const hn::RebindToSigned<FloatTag> integers;
  const auto bits = hn::BitCast(integers, x);
  constexpr int kRootHalfBits = 0x3F3504F3;
  const auto exponent = hn::ShiftRight<23>(bits - hn::Set(integers, kRootHalfBits));
  const Floats mantissa = hn::BitCast(FloatTag(), bits - hn::ShiftLeft<23>(exponent));
  const Floats ratio = (mantissa - splat(1)) / (mantissa + splat(1));
  const Floats series = polynomial(ratio * ratio, {2.F / 9, 2.F / 7, 2.F / 5, 2.F / 3, 2.F});
  return hn::MulAdd(hn::ConvertTo(FloatTag(), exponent), splat(std::numbers::ln2_v<float>),
                    ratio * series);
}

// Within 3e-6 of the scalar form.
HWY_INLINE Normals to_normals(Words radius_words, Words angle_words) {
  const Floats radius = hn::Sqrt(splat(-2) * log_of_positive(to_uniform(radius_words)));
  const Floats angle = (to_uniform(angle_words) - splat(0.5F)) * splat(std::numbers::pi_v<float>);
  const Floats square = angle * angle;
  const Floats sine = angle * polynomial(square, {-1.F / 39916800, 1.F / 362880, -1.F / 5040,
                                                  1.F / 120, -1.F / 6, 1.F});
  const Floats cosine = polynomial(
      square, {1.F / 479001600, -1.F / 3628800, 1.F / 40320, -1.F / 720, 1.F / 24, -0.5F, 1.F});
  const Floats sign = hn::BitCast(FloatTag(), hn::ShiftLeft<31>(angle_words));
  return {radius * sine, hn::Xor(radius, sign) * cosine};
}

}  // namespace alst::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
