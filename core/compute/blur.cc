#include "core/compute/blur.h"

#include <cmath>

#include "core/compute/mirror.h"
#include "core/compute/row_math.h"
#include "core/compute/rows.h"
#include "core/compute/scratch_rows.h"

namespace alst {

void blur(const Plane& map, double sigma_pixels, double gain, Plane& out, ThreadTeam& team) {
  const int width = map.width(), reach = static_cast<int>(std::ceil(4 * sigma_pixels));
  std::vector<float> taps;
  for (int i = -reach; i <= reach; ++i)
    taps.push_back(static_cast<float>(std::exp(-i * i / (2 * sigma_pixels * sigma_pixels))));
  const double each_way = std::sqrt(gain) / std::accumulate(taps.begin(), taps.end(), 0.0);
  for (float& tap : taps) tap = static_cast<float>(tap * each_way);

  for_each_band(team, map.height(), [&](RowBand band) {
    const ScratchRows line(1, width + 2 * reach + Plane::kBlock);
    float* middle = line[0] + reach;
    std::vector<const float*> rows(taps.size()), shifted(taps.size());
    std::iota(shifted.begin(), shifted.end(), line[0]);
    for (int y = band.top; y < band.bottom; ++y) {
      for (int i = -reach; i <= reach; ++i)
        rows[i + reach] = map.row(mirrored(y + i, map.height()));
      mix_rows(middle, 0, taps.data(), rows, width);
      for (int i = 1; i <= reach; ++i) {
        middle[-i] = middle[mirrored(-i, width)];
        middle[width - 1 + i] = middle[mirrored(width - 1 + i, width)];
      }
      mix_rows(out.row(y), 0, taps.data(), shifted, width);
    }
  });
}

}  // namespace alst
