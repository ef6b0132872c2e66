#include "core/compute/gaps.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "core/compute/mirror.h"

namespace alst {
namespace {

Map halved(const Map& map, int width, int height) {
  const int half_width = (width + 1) / 2;
  Map sum(static_cast<std::size_t>(half_width) * ((height + 1) / 2)), count(sum.size());
  for (int y = 0; y < height; ++y) {
    for (int x = 0; x < width; ++x) {
      if (std::isnan(map[y * width + x])) continue;
      sum[y / 2 * half_width + x / 2] += map[y * width + x];
      ++count[y / 2 * half_width + x / 2];
    }
  }
  for (std::size_t i = 0; i < sum.size(); ++i) sum[i] = count[i] > 0 ? sum[i] / count[i] : NAN;
  return sum;
}

struct Pixel {
  int x, y;
};

// Gauss-Seidel sweeps towards a thin plate, which meets the data with no kink.
void relax(Map& map, int width, int height, const std::vector<Pixel>& gaps) {
  constexpr int kSweeps = 24, kReach = 2;
  std::vector<int> columns;
  std::vector<float*> rows;
  for (int x = -kReach; x < width + kReach; ++x) columns.push_back(mirrored(x, width));
  for (int y = -kReach; y < height + kReach; ++y) rows.push_back(&map[mirrored(y, height) * width]);
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    for (std::size_t i = 0; i < gaps.size(); ++i) {
      const Pixel pixel = gaps[sweep % 2 == 0 ? i : gaps.size() - 1 - i];
      const int* column = &columns[pixel.x + kReach];
      float* const* row = &rows[pixel.y + kReach];
      const auto at = [&](int dx, int dy) { return row[dy][column[dx]]; };
      // The pixels that were just set come last, so that the rest need not wait for them.
      row[0][pixel.x] = 0.4F * (at(0, 1) + at(0, -1)) -
                        0.1F * ((at(1, 1) + at(-1, 1)) + (at(1, -1) + at(-1, -1))) -
                        0.05F * ((at(0, 2) + at(0, -2)) + (at(2, 0) + at(-2, 0))) +
                        0.4F * (at(1, 0) + at(-1, 0));
    }
  }
}

}  // namespace

void fill_gaps(Map& map, int width, int height) {
  std::vector<Pixel> gaps;
  for (int y = 0; y < height; ++y) {
    for (int x = 0; x < width; ++x) {
      if (std::isnan(map[y * width + x])) gaps.push_back({x, y});
    }
  }
  if (gaps.empty()) return;
  if (gaps.size() == map.size()) return std::fill(map.begin(), map.end(), 0.F);

  const int half_width = (width + 1) / 2, half_height = (height + 1) / 2;
  Map coarse = halved(map, width, height);
  fill_gaps(coarse, half_width, half_height);
  for (const Pixel pixel : gaps) {
    const int x = pixel.x, y = pixel.y;
    const int beside = mirrored(x / 2 + (x % 2 == 0 ? -1 : 1), half_width);
    const auto along_row = [&](int row) {
      return 0.75F * coarse[row * half_width + x / 2] + 0.25F * coarse[row * half_width + beside];
    };
    map[y * width + x] = 0.75F * along_row(y / 2) +
                         0.25F * along_row(mirrored(y / 2 + (y % 2 == 0 ? -1 : 1), half_height));
  }
  relax(map, width, height, gaps);
}

void remove_mean(Map& map) {
  double sum = 0, count = 0;
  for (const float value : map) {
    if (std::isnan(value)) continue;
    sum += value;
    ++count;
  }
  const double mean = count > 0 ? sum / count : 0;
  for (float& value : map) value = static_cast<float>(value - mean);
}

Map distance_from_gaps(const Map& map, int width, int height) {
  Map distance(map.size());
  std::ranges::transform(map, distance.begin(), [](float value) {
    return std::isnan(value) ? 0 : std::numeric_limits<float>::max();
  });
  constexpr std::array<std::array<int, 2>, 4> kBehind = {{{-1, 0}, {-1, -1}, {0, -1}, {1, -1}}};
  for (const int direction : {1, -1}) {
    for (int step = 0; step < width * height; ++step) {
      const int pixel = direction > 0 ? step : width * height - 1 - step;
      for (const auto& [dx, dy] : kBehind) {
        const int x = pixel % width + direction * dx, y = pixel / width + direction * dy;
        if (x < 0 || y < 0 || x >= width || y >= height) continue;
        const float length = dx * dy == 0 ? 1 : std::numbers::sqrt2_v<float>;
        distance[pixel] = std::min(distance[pixel], distance[y * width + x] + length);
      }
    }
  }
  return distance;
}

}  // namespace alst
