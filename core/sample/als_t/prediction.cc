#include "core/sample/als_t/prediction.h"

#include <cmath>

#include "core/compute/cosine_transform.h"
#include "core/compute/radial_rows.h"
#include "core/compute/row_math.h"
#include "core/compute/rows.h"

namespace alst {

Map smoothed(Plane modes, const Beam& beam, const Canvas& canvas, ThreadTeam& team) {
  if (beam != Beam{}) {
    filter_modes(
        modes, canvas.grid, [&](double multipole) { return beam.at(multipole); }, team);
  }
  CosineTransform(modes.width(), modes.height(), team).inverse(modes);
  return canvas.cropped(modes);
}

Map gaussian_field(const Grid& grid, const std::function<double(double)>& power,
                   const RandomStream& stream, ThreadTeam& team) {
  Plane modes(grid.width, grid.height);
  fill_normal(modes, stream);
  filter_modes(
      modes, grid, [&](double multipole) { return std::sqrt(power(multipole)); }, team);
  return smoothed(std::move(modes), {}, Canvas::without_margin(grid), team);
}

Planes modes_of(const std::vector<Map>& maps, const Grid& grid, ThreadTeam& team) {
  Planes modes(maps.size());
  team.for_each(maps.size(),
                [&](std::size_t i, int) { modes[i] = Plane(grid.width, grid.height, maps[i]); });
  CosineTransform(grid.width, grid.height, team).forward(modes);
  return modes;
}

Planes cropped_modes(const Planes& modes, const Canvas& canvas, ThreadTeam& team) {
  std::vector<Map> maps;
  for (const Plane& plane : modes) maps.push_back(smoothed(plane, {}, canvas, team));
  return modes_of(maps, canvas.patch, team);
}

Map predict(const Planes& modes, const Matrix& mixing, int channel, const Beam& beam,
            const Canvas& canvas, ThreadTeam& team) {
  Plane mixed(canvas.grid.width, canvas.grid.height);
  const auto first = mixing.values.begin() + channel * mixing.columns;
  const std::vector<float> factors(first, first + mixing.columns);
  for_each_row(team, mixed.height(), [&](int y) {
    mix_rows(mixed.row(y), 0, factors.data(), rows_of(modes, y), mixed.width());
  });
  return smoothed(std::move(mixed), beam, canvas, team);
}

}  // namespace alst
