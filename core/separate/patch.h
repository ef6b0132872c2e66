#pragma once

#include "core/sample/als_t/als_t.h"
#include "core/separate/resolution.h"

namespace alst {

// Runs the chosen method on a flat patch, and adds the mixing matrix's uncertainty. The observation
// has its own beams, and `model` was fitted with `resolution`'s.
PatchPosterior sample_patch(Observation& observation, const Resolution& resolution,
                            const SkyModel& model, bool zero_levels_known, const Options& options,
                            const RunContext& context);

// Fits, samples and summarises a lone patch.
Separation separate_patch(Observation& observation, const Options& options,
                          const RunContext& context);

}  // namespace alst
