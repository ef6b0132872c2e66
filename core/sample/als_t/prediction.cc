#include "core/sample/als_t/prediction.h"

#include <cmath>

#include "core/compute/cosine_transform.h"
#include "core/compute/radial_table.h"
#include "core/compute/row_math.h"

namespace alst {

Map smoothed(Plane modes, const Beam& beam, const Canvas& canvas, ThreadTeam& team) {
  if (beam != Beam{}) {
    const Plane gain = radial_plane(
        canvas.grid, [&](double multipole) { return beam.at(multipole); }, team);
    for (int y = 0; y < modes.height(); ++y)
      multiply_row(modes.row(y), modes.row(y), gain.row(y), modes.width());
  }
  CosineTransform(modes.width(), modes.height(), team).inverse(modes);
  return canvas.cropped(modes);
}

Map gaussian_field(const Grid& grid, const std::function<double(double)>& power,
                   const RandomStream& stream, ThreadTeam& team) {
  Plane modes(grid.width, grid.height);
  fill_normal(modes, stream);
  const Plane rms = radial_plane(
      grid, [&](double multipole) { return std::sqrt(power(multipole)); }, team);
  for (int y = 0; y < grid.height; ++y)
    multiply_row(modes.row(y), modes.row(y), rms.row(y), grid.width);
  return smoothed(std::move(modes), {}, Canvas::without_margin(grid), team);
}

Planes modes_of(const std::vector<Map>& maps, const Grid& grid, ThreadTeam& team) {
  Planes modes;
  for (const Map& map : maps) modes.emplace_back(grid.width, grid.height, map);
  CosineTransform(grid.width, grid.height, team).forward(modes);
  return modes;
}

Map predict(const Planes& modes, const Matrix& mixing, int channel, const Beam& beam,
            const Canvas& canvas, ThreadTeam& team) {
  Plane mixed(canvas.grid.width, canvas.grid.height);
  for (int y = 0; y < mixed.height(); ++y) {
    for (int i = 0; i < mixing.columns; ++i) {
      blend_row(mixed.row(y), 1, static_cast<float>(mixing(channel, i)), modes[i].row(y),
                mixed.width());
    }
  }
  return smoothed(std::move(mixed), beam, canvas, team);
}

}  // namespace alst
