#include "core/separate/strip.h"

#include "core/separate/cut_observation.h"

namespace alst {

std::array<Strip, 4> Strip::around(const Grid& patch, int depth_of_rows, int depth_of_columns) {
  const std::ptrdiff_t width = patch.width;
  std::array<Strip, 4> strips;
  auto& [top, bottom, left, right] = strips;
  top.grid_ = {patch.width, depth_of_rows, patch.pixel_width_arcmin, patch.pixel_height_arcmin};
  left.grid_ = {patch.height, depth_of_columns, patch.pixel_height_arcmin,
                patch.pixel_width_arcmin};
  top.step_along_ = left.step_in_ = 1;
  top.step_in_ = left.step_along_ = width;
  bottom = top;
  bottom.first_ = (patch.height - 1) * width;
  bottom.step_in_ = -width;
  right = left;
  right.first_ = width - 1;
  right.step_in_ = -1;
  return strips;
}

Map Strip::cut(const Map& whole) const {
  Map map;
  for (int inset = 0; !whole.empty() && inset < grid_.height; ++inset) {
    for (int along = 0; along < grid_.width; ++along) map.push_back(whole[pixel(along, inset)]);
  }
  return map;
}

Observation Strip::cut(const Observation& whole) const {
  return cut_observation(whole, grid_, [this](const Map& map) { return cut(map); });
}

}  // namespace alst
