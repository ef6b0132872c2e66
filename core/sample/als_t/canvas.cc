#include "core/sample/als_t/canvas.h"

#include <algorithm>
#include <cmath>

#include "core/compute/fourier_plan.h"

namespace alst {

Canvas::Margins Canvas::margins(const Observation& observation, const Beam& output) {
  double sigma = output.sigma_radians();
  for (const Channel& channel : observation.channels)
    sigma = std::max(sigma, channel.beam.sigma_radians());
  if (sigma == 0) return {};
  // The transform mirrors the margin, so a beam meets false sky only at twice this distance.
  constexpr double kMarginSigmas = 2.5;
  const auto margin = [&](int length, double pixel_arcmin) {
    return static_cast<int>(std::min<double>(
        std::ceil(kMarginSigmas * sigma / kRadiansPerArcmin / pixel_arcmin) + 1, length));
  };
  const Grid& patch = observation.grid;
  return {margin(patch.width, patch.pixel_width_arcmin),
          margin(patch.height, patch.pixel_height_arcmin)};
}

Canvas Canvas::around(const Observation& observation, const Beam& output) {
  const Grid& patch = observation.grid;
  const Margins room = margins(observation, output);
  Canvas canvas = without_margin(patch);
  if (room.rows == 0) return canvas;
  canvas.grid.width = fast_transform_length(patch.width + 2 * room.columns);
  canvas.grid.height = fast_transform_length(patch.height + 2 * room.rows);
  canvas.left = (canvas.grid.width - patch.width) / 2;
  canvas.top = (canvas.grid.height - patch.height) / 2;
  return canvas;
}

Map Canvas::padded(const Map& map, float margin) const {
  Map whole(grid.pixel_count(), margin);
  for (std::ptrdiff_t y = 0; y < patch.height; ++y) {
    std::copy_n(&map[y * patch.width], patch.width, &whole[(top + y) * grid.width + left]);
  }
  return whole;
}

Map Canvas::cropped(const Plane& plane) const {
  Map map;
  map.reserve(patch.pixel_count());
  for (int y = top; y < top + patch.height; ++y) {
    map.insert(map.end(), plane.row(y) + left, plane.row(y) + left + patch.width);
  }
  return map;
}

}  // namespace alst
