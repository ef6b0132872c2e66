#pragma once

#include <functional>

#include "core/compute/cosine_transform.h"
#include "core/compute/random.h"

namespace alst {

// C_l in uK^2: a plateau, acoustic peaks every 300 in l from 220, and diffusion damping. It has the
// shape and level of the measured spectrum, and is no fit to it.
double cmb_power(double multipole);

// Multiplies each cosine mode by gain(multipole).
void filter_modes(Plane& modes, const Grid& grid, const std::function<double(double)>& gain);

// A Gaussian field with this C_l and zero mean.
Plane gaussian_field(const Grid& grid, const std::function<double(double)>& power,
                     const RandomStream& stream, CosineTransform& transform);

// Adds sources 1.5 pixels wide, one to 400 pixels, whose peaks above `faintest` follow Euclidean
// counts, N(>S) ~ S^-1.5, up to a hundred times that.
void add_point_sources(Plane& map, double faintest, const RandomStream& stream);

}  // namespace alst
