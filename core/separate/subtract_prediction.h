#pragma once

#include "core/sample/als_t/als_t.h"
#include "core/separate/resolution.h"

namespace alst {

// Replaces each channel's map by what the posterior mean leaves of it. A method that knows one beam
// is compared with the data smoothed to that beam.
void subtract_prediction(Observation& observation, const Resolution& resolution,
                         const PatchPosterior& posterior, Method method, ThreadTeam& team);

}  // namespace alst
