#pragma once

#include "core/calibrate/channel_plan.h"

namespace alst {

// Finds the noise of a channel whose unit and beam are planned: in the table, else in the map's
// file, else in its mission's preset. With none of these it is left to the fit.
void plan_noise(const ChannelInput& input, FitsOpener& opener, ChannelPlan& plan);

// Reads the noise of a channel whose map is read. Pixels without a usable noise become gaps.
void read_noise(const NoiseSource& source, FitsOpener& opener, Channel& channel);

// Makes the noise map the same whatever lay in the gaps, or a number if it is even.
void settle_noise_map(Channel& channel);

}  // namespace alst
