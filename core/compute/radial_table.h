#pragma once

#include <functional>
#include <vector>

#include "core/compute/plane.h"
#include "core/model/grid.h"

namespace alst {

class ThreadTeam;

// Functions of the multipole, tabulated evenly over a flat grid's modes and read by linear
// interpolation, so that matrix algebra is done for each entry and not for each mode.
class RadialTable {
 public:
  // Calls fill(multipole, values) for each entry, whose values start at zero.
  RadialTable(const Grid& grid, int columns, const std::function<void(double, double*)>& fill);

  // Every column at one mode.
  void read(int x, int y, double* values) const {
    double share = 0;
    const double* low = locate(x, y, share);
    for (std::size_t i = 0; i < columns_; ++i) values[i] = between(low + i, share);
  }

  // Fills one plane for each column, and leaves it empty if the column is all zero.
  void expand(Planes& planes, ThreadTeam& team) const;

  // Treats each entry as a row-major matrix with a column for each of `modes`, and applies it.
  Planes apply(const Planes& modes, ThreadTeam& team) const;

 private:
  const double* locate(int x, int y, double& share) const {
    const double position = std::sqrt(across_[x] + down_[y]);
    const int below = static_cast<int>(position);
    share = position - below;
    return &values_[below * columns_];
  }
  double between(const double* low, double share) const {
    return *low + share * (low[columns_] - *low);
  }

  std::size_t columns_;
  int entries_;
  double spacing_;
  std::vector<double> across_;  // squared positions along the axes, in entries
  std::vector<double> down_;
  std::vector<double> values_;
};

// A plane of gain(multipole) at each mode.
Plane radial_plane(const Grid& grid, const std::function<double(double)>& gain, ThreadTeam& team);

}  // namespace alst
