#pragma once

#include "core/compute/plane.h"

namespace alst {

class ThreadTeam;

// Sets `out` to `gain` times `map` under a Gaussian of at least a pixel, mirrored at the edges.
void blur(const Plane& map, double sigma_pixels, double gain, Plane& out, ThreadTeam& team);

}  // namespace alst
