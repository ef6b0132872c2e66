#pragma once

#include "core/fit/ring_spectra.h"
#include "core/sample/als_t/als_t.h"

namespace alst {

// Ring spectra free of a window's errors, given a first model. A posterior
// draw stands in for the sky in the gaps, and for that past the rim, which the beams have seen.
RingSpectra completed_ring_spectra(const PatchTask& task, const RunContext& context);

}  // namespace alst
