#pragma once

#include "core/compute/plane.h"
#include "core/model/observation.h"

namespace alst {

// The grid that is sampled: the patch, within a margin of unobserved sky if beams reach past it.
struct Canvas {
  Grid patch;
  Grid grid;
  int left = 0;  // where the patch lies
  int top = 0;

  // Leaves room for the widest of the channels' beams and `output`.
  static Canvas around(const Observation& observation, const Beam& output);
  static Canvas without_margin(const Grid& patch) { return {patch, patch}; }

  bool has_margin() const { return grid.pixel_count() != patch.pixel_count(); }

  Map padded(const Map& map, float margin) const;
  Plane plane(const Map& canvas_map) const { return {grid.width, grid.height, canvas_map}; }
  Planes planes(int count) const { return make_planes(count, grid.width, grid.height); }
  Map cropped(const Plane& plane) const;
};

}  // namespace alst
