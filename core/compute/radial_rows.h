#pragma once

#include <span>
#include <vector>

#include "core/compute/radial_table.h"
#include "core/compute/scratch_rows.h"

namespace alst {

// A RadialTable's columns at every mode, made a row at a time. That is quicker than fetching them
// from planes, and takes no room.
class RadialRows {
 public:
  RadialRows() = default;
  explicit RadialRows(const RadialTable& table);

  bool empty() const { return used_.empty(); }

  // One row for each column, null if the column is zero everywhere.
  ScratchRows row(int y) const;

  // The zero mode seldom follows the others. Columns that are zero stay so.
  void set_zero_mode(std::span<const double> values);
  void scale_zero_mode(float factor);

 private:
  int width_ = 0;
  std::vector<char> used_;
  std::vector<float> squares_down_;
  Plane samples_;  // a row for each column, with one sample for each mode across
  Planes corner_;  // the lowest modes, where the functions bend too much for those samples
};

// Multiplies each mode by gain(multipole).
void filter_modes(Plane& modes, const Grid& grid, const std::function<double(double)>& gain,
                  ThreadTeam& team);

// Treats each of the table's entries as a row-major matrix with a column for each of `modes`.
Planes apply_matrices(const RadialTable& table, const Planes& modes, ThreadTeam& team);

}  // namespace alst
