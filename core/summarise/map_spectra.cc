#include "core/summarise/map_spectra.h"

#include <algorithm>
#include <array>

namespace alst {

MapSpectra::MapSpectra(const Grid& grid, std::span<const double> edges, ThreadTeam& team)
    : edges_(edges.begin(), edges.end()),
      bands_(grid, edges),
      transform_(grid.width, grid.height, team),
      modes_(grid.width, grid.height) {}

Matrix MapSpectra::of(std::span<const Map> maps) {
  Matrix powers(static_cast<int>(maps.size()), bands_.count());
  for (int map = 0; map < powers.rows; ++map) {
    for (int y = 0; y < modes_.height(); ++y) {
      std::copy_n(&maps[map][static_cast<std::size_t>(y) * modes_.width()], modes_.width(),
                  modes_.row(y));
    }
    transform_.forward(modes_);
    Bands::Sums sums(bands_, 1);
    for (int y = 0; y < modes_.height(); ++y) sums.add_row(y, std::array{modes_.row(y)});
    std::ranges::copy(sums.powers().values, &powers(map, 0));
  }
  return powers;
}

}  // namespace alst
