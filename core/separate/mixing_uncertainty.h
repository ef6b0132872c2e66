#pragma once

#include <cstdint>

#include "core/sample/als_t/als_t.h"

namespace alst {

class ThreadTeam;

// Widens the error bars, the stored samples and the spectra's intervals by what the mixing matrix's
// errors do to the maps, to first order.
void add_mixing_uncertainty(const PatchTask& task, std::uint64_t seed, PatchPosterior& posterior,
                            ThreadTeam& team);

// The standard deviation of each entry of the mixing matrix.
Matrix mixing_errors(const SkyModel& model);

}  // namespace alst
