#pragma once

#include <cstddef>
#include <cstdlib>
#include <memory>
#include <span>
#include <vector>

#include "core/model/grid.h"

namespace alst {

class ThreadTeam;

// A flat map, or its cosine modes, laid out for SIMD. Rows are aligned and padded to whole blocks,
// and one block of slack lies before and after them all, so a kernel may read a neighbour past
// either end of a row. Padding starts at zero; kernels may write anything there.
class Plane {
 public:
  static constexpr int kBlock = 32;

  Plane() = default;
  Plane(int width, int height);
  Plane(int width, int height, std::span<const float> map);
  Plane(const Plane& other);
  Plane& operator=(const Plane& other);
  Plane(Plane&&) noexcept = default;
  Plane& operator=(Plane&&) noexcept = default;
  ~Plane() = default;

  static std::ptrdiff_t stride_for(int width) {
    const int padded = (width + kBlock - 1) / kBlock * kBlock;
    // With a stride of a high power of two, a column falls on a few cache sets.
    return padded % 256 == 0 ? padded + kBlock / 2 : padded;
  }

  int width() const { return width_; }
  int height() const { return height_; }
  std::ptrdiff_t stride() const { return stride_; }
  bool empty() const { return !values_; }

  float* row(int y) { return values_.get() + kBlock + y * stride_; }
  const float* row(int y) const { return values_.get() + kBlock + y * stride_; }
  float& operator()(int x, int y) { return row(y)[x]; }
  float operator()(int x, int y) const { return row(y)[x]; }

  // Every row with its padding.
  std::span<float> storage() { return {row(0), static_cast<std::size_t>(stride_ * height_)}; }

  // Saves or restores the values of a plane whose size is already right.
  template <class Archive>
  void persist(Archive& archive) {
    if (!empty()) archive(storage());
  }

  void fill(float value);
  Map to_map() const;

 private:
  struct Free {
    void operator()(float* values) const { std::free(values); }
  };

  int width_ = 0;
  int height_ = 0;
  std::ptrdiff_t stride_ = 0;
  std::unique_ptr<float, Free> values_;
};

using Planes = std::vector<Plane>;

Planes make_planes(int count, int width, int height);
// Fresh memory is slow to touch, so this shares the work out.
Planes make_planes(int count, int width, int height, ThreadTeam& team);

}  // namespace alst
