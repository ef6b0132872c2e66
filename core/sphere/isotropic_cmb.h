#pragma once

#include "core/model/separation.h"
#include "core/sphere/whole_sky.h"

namespace alst {

// A tile's shear blurs the scale at which noise overtakes the CMB, which costs up to half a
// decibel. Given the foregrounds the CMB is a Gaussian that is the same in all directions, so one
// step on the true sphere takes most of that back. Moves the mean and the residuals in
// `observation`, and narrows the errors; the samples must still be scatter about the mean. Does
// nothing if there are beams or coloured noise, or if the CMB is above the noise at all scales.
void refine_cmb(Component& component, int source, Observation& observation, const WholeSky& sky,
                ThreadTeam& team);

}  // namespace alst
