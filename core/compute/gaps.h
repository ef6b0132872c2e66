#pragma once

#include "core/model/grid.h"

namespace alst {

// Replaces each NaN by a smooth continuation of the pixels around it, by a linear rule that depends
// only on where the gaps are. A map with no pixel at all becomes zero.
void fill_gaps(Map& map, int width, int height);

// Subtracts the mean of the pixels that are not NaN. A large zero level would cost a transform
// its precision.
void remove_mean(Map& map);

// Each pixel's distance, in pixels and to within 8%, from the nearest NaN.
Map distance_from_gaps(const Map& map, int width, int height);

}  // namespace alst
