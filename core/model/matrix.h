#pragma once

#include <cstddef>
#include <vector>

namespace alst {

// A small row-major matrix for interfaces, which keeps Eigen out of their headers.
struct Matrix {
  int rows = 0;
  int columns = 0;
  std::vector<double> values;

  Matrix() = default;
  Matrix(int row_count, int column_count)
      : rows(row_count),
        columns(column_count),
        values(static_cast<std::size_t>(row_count) * column_count) {}

  double& operator()(int row, int column) { return values[row * columns + column]; }
  double operator()(int row, int column) const { return values[row * columns + column]; }
  bool empty() const { return values.empty(); }
};

}  // namespace alst
