// Short names for moving vectors in and out of a Plane's rows. Include once for each target.
#if defined(ALST_CORE_COMPUTE_LANES_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef ALST_CORE_COMPUTE_LANES_INL_H_
#undef ALST_CORE_COMPUTE_LANES_INL_H_
#else
#define ALST_CORE_COMPUTE_LANES_INL_H_
#endif

#include <algorithm>

#include "core/compute/random-inl.h"

HWY_BEFORE_NAMESPACE();
namespace alst::HWY_NAMESPACE {

constexpr int kFloatLanes = hn::MaxLanes(FloatTag());

HWY_INLINE Floats get(const float* at) { return hn::LoadU(FloatTag(), at); }
HWY_INLINE void put(Floats values, float* at) { hn::StoreU(values, FloatTag(), at); }

// Zero in all but the first `count` lanes.
HWY_INLINE Floats within(int count, Floats values) {
  return hn::IfThenElseZero(hn::FirstN(FloatTag(), std::clamp(count, 0, kFloatLanes)), values);
}

HWY_INLINE double total(Floats values) { return hn::GetLane(hn::SumOfLanes(FloatTag(), values)); }

}  // namespace alst::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
