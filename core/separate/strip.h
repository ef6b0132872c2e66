#pragma once

#include <array>

#include "core/model/observation.h"

namespace alst {

// The pixels along one edge of a flat patch, turned so that the edge is their first row.
class Strip {
 public:
  // Top, bottom, left and right.
  static std::array<Strip, 4> around(const Grid& patch, int depth_of_rows, int depth_of_columns);

  const Grid& grid() const { return grid_; }

  // The patch's pixel that lies `along` the edge and `inset` from it.
  std::size_t pixel(int along, int inset) const {
    return first_ + along * step_along_ + inset * step_in_;
  }

  Observation cut(const Observation& whole) const;

 private:
  Map cut(const Map& whole) const;

  Grid grid_;
  std::ptrdiff_t first_ = 0;
  std::ptrdiff_t step_along_ = 0;
  std::ptrdiff_t step_in_ = 0;
};

}  // namespace alst
