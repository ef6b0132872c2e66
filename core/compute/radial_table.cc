#include "core/compute/radial_table.h"

#include <algorithm>

#include "core/compute/rows.h"

namespace alst {

RadialTable::RadialTable(const Grid& grid, int columns,
                         const std::function<void(double, double*)>& fill)
    : columns_(columns),
      entries_(std::max(256, 4 * std::max(grid.width, grid.height))),
      spacing_(grid.multipole(grid.width, grid.height) / (entries_ - 2)),
      values_(entries_ * columns_) {
  const auto squared = [&](double multipole) { return std::pow(multipole / spacing_, 2); };
  for (int x = 0; x < grid.width; ++x) across_.push_back(squared(grid.multipole(x, 0)));
  for (int y = 0; y < grid.height; ++y) down_.push_back(squared(grid.multipole(0, y)));
  for (int index = 0; index < entries_; ++index) fill(index * spacing_, &values_[index * columns_]);
}

void RadialTable::expand(Planes& planes, ThreadTeam& team) const {
  const int width = static_cast<int>(across_.size()), height = static_cast<int>(down_.size());
  planes.resize(columns_);
  std::vector<std::size_t> used;
  for (std::size_t i = 0; i < columns_; ++i) {
    bool any = false;
    for (int index = 0; index < entries_ && !any; ++index) any = values_[index * columns_ + i] != 0;
    if (any) used.push_back(i);
    if (any == planes[i].empty()) planes[i] = any ? Plane(width, height) : Plane();
  }
  for_each_band(team, height, [&](RowBand band) {
    std::vector<double> shares(width);
    std::vector<const double*> lows(width);
    for (int y = band.top; y < band.bottom; ++y) {
      for (int x = 0; x < width; ++x) lows[x] = locate(x, y, shares[x]);
      for (const std::size_t i : used) {
        float* row = planes[i].row(y);
        for (int x = 0; x < width; ++x)
          row[x] = static_cast<float>(between(lows[x] + i, shares[x]));
      }
    }
  });
}

Planes RadialTable::apply(const Planes& modes, ThreadTeam& team) const {
  const int width = modes[0].width(), height = modes[0].height();
  Planes result = make_planes(static_cast<int>(columns_ / modes.size()), width, height);
  for_each_band(team, height, [&](RowBand band) {
    std::vector<double> matrix(columns_), vector(modes.size());
    for (int y = band.top; y < band.bottom; ++y) {
      for (int x = 0; x < width; ++x) {
        read(x, y, matrix.data());
        for (std::size_t k = 0; k < modes.size(); ++k) vector[k] = modes[k](x, y);
        const double* weight = matrix.data();
        for (Plane& plane : result) {
          double sum = 0;
          for (const double value : vector) sum += *weight++ * value;
          plane(x, y) = static_cast<float>(sum);
        }
      }
    }
  });
  return result;
}

Plane radial_plane(const Grid& grid, const std::function<double(double)>& gain, ThreadTeam& team) {
  Planes planes;
  RadialTable(grid, 1, [&](double multipole, double* value) {
    *value = gain(multipole);
  }).expand(planes, team);
  return planes[0].empty() ? Plane(grid.width, grid.height) : std::move(planes[0]);
}

}  // namespace alst
