#pragma once

#include "core/sample/als_t/als_t.h"

// Noise that is coloured and also uneven or broken by gaps has no precision that is cheap to apply.
// Such a patch is sampled as a white-noise one whose data are adjusted to give the same Gaussian
// mean away from gaps, and the variance that this leaves out is added afterwards.
namespace alst {

bool has_coloured_noise(const SkyModel& model);

// Whether most channels have far less noise at small scales than on average.
bool has_smoothed_noise(const SkyModel& model);

struct WhiteEquivalent {
  Observation observation;
  SkyModel model;
};

WhiteEquivalent white_equivalent(const PatchTask& task, const RunContext& context);

void restore_coloured_variance(const PatchTask& task, const SkyModel& white, std::uint64_t seed,
                               Separation& result, ThreadTeam& team);

}  // namespace alst
