#pragma once

#include <vector>

#include "core/model/observation.h"
#include "core/sphere/tiling.h"

namespace alst {

// Subtracts from each channel the dipole that best fits it where `gaps` is not NaN. The same sky is
// used for all, so the channels remain one mixture of the sources, less the sources' own dipoles.
void remove_dipoles(Observation& observation, const Map& gaps);

// Subtracts, and returns, each channel's mean over the faintest quarter of the tiles. Foregrounds
// then start near their true zero, which matters where tiles differ in their mixing.
std::vector<double> remove_zero_levels(Observation& observation, const Map& gaps,
                                       const Tiling& tiling);

}  // namespace alst
