// Short names for moving vectors in and out of a Plane's rows. Include once for each target.
#if defined(ALST_CORE_COMPUTE_LANES_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef ALST_CORE_COMPUTE_LANES_INL_H_
#undef ALST_CORE_COMPUTE_LANES_INL_H_
#else
#define ALST_CORE_COMPUTE_LANES_INL_H_
#endif

#include <algorithm>

#include "core/compute/plane.h"
#include "core/compute/random-inl.h"

HWY_BEFORE_NAMESPACE();
namespace alst::HWY_NAMESPACE {

constexpr int kFloatLanes = hn::MaxLanes(FloatTag());

HWY_INLINE Floats get(const float* at) { return hn::LoadU(FloatTag(), at); }
HWY_INLINE void put(Floats values, float* at) { hn::StoreU(values, FloatTag(), at); }

// Reads as get() does, and asks for the same place in the next row. A pass takes short rows from
// many planes in turn, which the processor's own prefetcher does not follow.
class RowReader {
 public:
  explicit RowReader(int width) : ahead_(Plane::stride_for(width) * sizeof(float)) {}
  HWY_INLINE Floats operator()(const float* at) const {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the last row has no next to point into.
    __builtin_prefetch(reinterpret_cast<void*>(reinterpret_cast<std::uintptr_t>(at) + ahead_));
    return get(at);
  }

 private:
  std::uintptr_t ahead_;
};

// Zero in all but the first `count` lanes.
HWY_INLINE Floats within(int count, Floats values) {
  if (HWY_LIKELY(count >= kFloatLanes)) return values;
  return hn::IfThenElseZero(hn::FirstN(FloatTag(), std::max(count, 0)), values);
}

HWY_INLINE double total(Floats values) { return hn::GetLane(hn::SumOfLanes(FloatTag(), values)); }

}  // namespace alst::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
