#include "core/summarise/power_spectrum.h"

#include <algorithm>
#include <array>
#include <numeric>

namespace alst {
namespace {

double sum_of_squares(const float* values, int count) {
  constexpr int kLanes = 8;  // independent sums, which the compiler keeps in vectors
  std::array<double, kLanes> sums{};
  int i = 0;
  for (; i + kLanes <= count; i += kLanes) {
#pragma GCC unroll 8
    for (int lane = 0; lane < kLanes; ++lane) {
      sums[lane] += static_cast<double>(values[i + lane]) * values[i + lane];
    }
  }
  double rest = 0;
  for (; i < count; ++i) rest += static_cast<double>(values[i]) * values[i];
  return std::accumulate(sums.begin(), sums.end(), rest);
}

// Multipoles rise along a row, so bisection finds the first that reaches an edge.
int first_column_reaching(const Grid& grid, int row, double multipole) {
  int low = 0;
  for (int high = grid.width; low < high;) {
    const int middle = (low + high) / 2;
    if (grid.multipole(middle, row) < multipole) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

}  // namespace

std::vector<double> band_edges(const Grid& grid) {
  // Edges fall midway between the modes of the longer side, so each band holds some of those.
  const bool wide =
      grid.height < 2 || (grid.width >= 2 && grid.multipole(1, 0) <= grid.multipole(0, 1));
  const double fundamental = wide ? grid.multipole(1, 0) : grid.multipole(0, 1);
  const int side = wide ? grid.width : grid.height;
  std::vector<double> edges = {0.5 * fundamental};
  for (int mode = 1; mode < side;) {
    const int width = std::max(3, mode / 4);
    mode = 2 * (side - mode - width) < width ? side : mode + width;
    edges.push_back((mode - 0.5) * fundamental);
  }
  return edges;
}

Bands::Bands(const Grid& grid, std::span<const double> edges)
    : height_(grid.height),
      pixel_steradians_(grid.pixel_steradians()),
      mode_counts_(edges.size() - 1) {
  for (int row = 0; row < height_; ++row) {
    for (const double edge : edges)
      first_columns_.push_back(first_column_reaching(grid, row, edge));
    for (int band = 0; band < count(); ++band) {
      mode_counts_[band] += first_column(row, band + 1) - first_column(row, band);
    }
  }
}

std::vector<double> Bands::powers(const float* modes, std::size_t stride) const {
  std::vector<double> powers(count());
  for (int row = 0; row < height_; ++row) {
    for (int band = 0; band < count(); ++band) {
      const int first = first_column(row, band);
      const int length = first_column(row, band + 1) - first;
      if (length > 0) powers[band] += sum_of_squares(modes + row * stride + first, length);
    }
  }
  for (int band = 0; band < count(); ++band) {
    powers[band] *= pixel_steradians_ / std::max(mode_counts_[band], 1.0);
  }
  return powers;
}

}  // namespace alst
