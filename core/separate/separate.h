#pragma once

#include <cstdint>

#include "core/model/observation.h"
#include "core/model/options.h"
#include "core/model/run_context.h"
#include "core/model/separation.h"

namespace alst {

// Fits, samples and summarises. The observation's maps are consumed to save memory; its grid and
// the channels' descriptions are left as they were. The result does not depend on the team's size.
Separation separate(Observation& observation, const Options& options, const RunContext& context);

// An estimate, from above, of what `separate` holds at its peak, its inputs included.
std::uint64_t separation_memory_bytes(const Grid& grid, int channel_count, const Options& options,
                                      int threads);

}  // namespace alst
