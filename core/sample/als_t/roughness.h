#pragma once

#include "core/compute/plane.h"
#include "core/sample/als_t/mode_model.h"

namespace alst {

class ThreadTeam;

// A foreground is rougher where it is brighter. The few scales that the data measure show by how
// much, and the scales that they do not measure are taken to do the same.
//
// Returns the factor, averaging 1, by which brightness scales the source's power at each pixel, or
// an empty plane if the data show none. `estimate` is its Gaussian posterior mean, in cosine modes.
Plane roughness_by_brightness(const Plane& estimate, int source, const ModeModel& model,
                              const Grid& grid, ThreadTeam& team);

}  // namespace alst
