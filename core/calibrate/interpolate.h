#pragma once

#include <healpix_base.h>

#include "core/model/grid.h"

namespace alst {

// Bilinear interpolation of a HEALPix map; NaN if one of the four pixels is a gap.
inline double interpolate(const Map& map, const Healpix_Base2& pixels, const pointing& direction) {
  fix_arr<int64, 4> neighbours;
  fix_arr<double, 4> weights;
  pixels.get_interpol(direction, neighbours, weights);
  double value = 0;
  for (int i = 0; i < 4; ++i) value += weights[i] * map[neighbours[i]];
  return value;
}

}  // namespace alst
