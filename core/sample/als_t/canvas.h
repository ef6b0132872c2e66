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

  // The least room, on each side, for the widest of the channels' beams and `output`.
  struct Margins {
    int columns = 0;
    int rows = 0;
  };
  static Margins margins(const Observation& observation, const Beam& output);

  static Canvas around(const Observation& observation, const Beam& output);
  static Canvas without_margin(const Grid& patch) { return {patch, patch}; }

  bool has_margin() const { return grid.pixel_count() != patch.pixel_count(); }

  Map padded(const Map& map, float margin) const;
  Plane plane(const Map& canvas_map) const { return {grid.width, grid.height, canvas_map}; }
  Planes planes(int count, ThreadTeam& team) const {
    return make_planes(count, grid.width, grid.height, team);
  }
  Map cropped(const Plane& plane) const;
};

}  // namespace alst
