#pragma once

#include "core/sample/als_t/kernels.h"

// The kernels of kernels.h, one value at a time. Every SIMD target is tested and timed against
// them.
namespace alst {

double plain_draw_edges(const Plane& shaped, const EdgeLaw& law, const RandomStream& stream, int y,
                        EdgeState& state);

double plain_draw_even_modes(const EvenModes& modes, RandomStream stream, int y, RowsOut work);

}  // namespace alst
