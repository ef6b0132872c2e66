#include "core/compute/radial_rows.h"

#include "core/compute/row_math.h"
#include "core/compute/rows.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/compute/radial_rows.cc"
#include <hwy/foreach_target.h>

#include "core/compute/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace alst::HWY_NAMESPACE {

// The radius grows by at most one sample from lane to lane, so a vector's samples lie side by side
// and a shuffle does the work of a gather.
void interpolate(const Plane& samples, float square_down, int first, int width, RowsOut out) {
  const hn::RebindToSigned<FloatTag> integers;
  // The roots come first, or each vector's loads would wait for one.
  const ScratchRows radii(1, width);
  float* radius = radii[0];
  for (int x = first; x < width; x += kFloatLanes) {
    const Floats across = splat(static_cast<float>(x)) + hn::Iota(FloatTag(), 0);
    put(hn::Sqrt(hn::MulAdd(across, across, splat(square_down))), radius + x);
  }
  const std::ptrdiff_t stride = samples.stride();
  const float* first_column = samples.row(0);
  for (int x = first; x < width; x += kFloatLanes) {
    const int start = static_cast<int>(radius[x]);
    const Floats beyond = get(radius + x) - splat(static_cast<float>(start));
    const auto below = hn::Min(hn::ConvertTo(integers, beyond), hn::Set(integers, kFloatLanes - 1));
    const Floats share = beyond - hn::ConvertTo(FloatTag(), below);
    const auto lanes = hn::IndicesFromVec(FloatTag(), below);
    const float* at = first_column + start;
    for (float* row : out) {
      if (row != nullptr) {
        const Floats low = hn::TableLookupLanes(get(at), lanes);
        put(hn::MulAdd(share, hn::TableLookupLanes(get(at + 1), lanes) - low, low), row + x);
      }
      at += stride;
    }
  }
}

}  // namespace alst::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace alst {

HWY_EXPORT(interpolate);

// In modes across. From here out, a power law or a beam is straight between samples to 1e-4.
constexpr int kCornerRadius = 64;

RadialRows::RadialRows(const RadialTable& table) : width_(table.grid().width) {
  const Grid& grid = table.grid();
  const double spacing = grid.multipole(1, 0);
  const int columns = table.columns();
  int corner_height = 0;
  for (int y = 0; y < grid.height; ++y) {
    const double down = grid.multipole(0, y) / spacing;
    squares_down_.push_back(static_cast<float>(down * down));
    if (down < kCornerRadius) ++corner_height;
  }
  const double reach = grid.multipole(width_ + Plane::kBlock, grid.height) / spacing;
  samples_ = Plane(static_cast<int>(reach) + Plane::kBlock, columns);
  corner_ = make_planes(columns, std::min(kCornerRadius, width_), corner_height);
  std::vector<double> values(columns);
  for (int sample = 0; sample < samples_.width(); ++sample) {
    table.read(sample * spacing, values.data());
    for (int i = 0; i < columns; ++i) samples_(sample, i) = static_cast<float>(values[i]);
  }
  for (int y = 0; y < corner_height; ++y) {
    for (int x = 0; x < corner_[0].width(); ++x) {
      table.read(x, y, values.data());
      for (int i = 0; i < columns; ++i) corner_[i](x, y) = static_cast<float>(values[i]);
    }
  }
  for (int i = 0; i < columns; ++i) used_.push_back(table.is_zero(i) ? 0 : 1);
}

ScratchRows RadialRows::row(int y) const {
  ScratchRows rows(static_cast<int>(used_.size()), width_);
  const bool in_corner = y < corner_[0].height();
  for (std::size_t i = 0; i < used_.size(); ++i) {
    if (used_[i] == 0) {
      rows[i] = nullptr;
    } else if (in_corner) {
      std::copy_n(corner_[i].row(y), corner_[i].width(), rows[i]);
    }
  }
  HWY_DYNAMIC_DISPATCH(interpolate)
  (samples_, squares_down_[y], in_corner ? kCornerRadius : 0, width_, rows);
  return rows;
}

void RadialRows::set_zero_mode(std::span<const double> values) {
  for (std::size_t i = 0; i < corner_.size(); ++i) corner_[i](0, 0) = static_cast<float>(values[i]);
}

void RadialRows::scale_zero_mode(float factor) {
  for (Plane& plane : corner_) plane(0, 0) *= factor;
}

void filter_modes(Plane& modes, const Grid& grid, const std::function<double(double)>& gain,
                  ThreadTeam& team) {
  const RadialRows gains(RadialTable(grid, gain));
  for_each_row(team, grid.height, [&](int y) {
    multiply_row(modes.row(y), modes.row(y), gains.row(y)[0], grid.width);
  });
}

Planes apply_matrices(const RadialTable& table, const Planes& modes, ThreadTeam& team) {
  const Grid& grid = table.grid();
  const RadialRows matrices(table);
  Planes result =
      make_planes(table.columns() / static_cast<int>(modes.size()), grid.width, grid.height, team);
  for_each_row(team, grid.height, [&](int y) {
    const ScratchRows matrix = matrices.row(y);
    for (int i = 0; i < table.columns(); ++i) {
      add_product_row(result[i / modes.size()].row(y), matrix[i], modes[i % modes.size()].row(y),
                      grid.width);
    }
  });
  return result;
}

}  // namespace alst
#endif
