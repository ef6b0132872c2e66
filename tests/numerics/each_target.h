#pragma once

#include <gtest/gtest.h>
#include <hwy/targets.h>

namespace alst {

// Runs `check` once for each SIMD target that this processor has.
template <class Check>
void for_each_target(const Check& check) {
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    SCOPED_TRACE(hwy::TargetName(target));
    hwy::SetSupportedTargetsForTest(target);
    check();
  }
  hwy::SetSupportedTargetsForTest(0);
}

}  // namespace alst
