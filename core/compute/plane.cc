#include "core/compute/plane.h"

#include <sys/mman.h>

#include <algorithm>
#include <cstdint>
#include <new>

#include "core/compute/thread_team.h"

namespace alst {
namespace {

// A pass down the columns of a large map touches a new page in every row.
void ask_for_huge_pages(float* values, std::size_t bytes) {
  constexpr std::size_t kHugePage = std::size_t{2} << 20;
  const std::size_t skipped = -reinterpret_cast<std::uintptr_t>(values) % kHugePage;
  if (bytes < skipped + kHugePage) return;
  madvise(values + skipped / sizeof(float), (bytes - skipped) / kHugePage * kHugePage,
          MADV_HUGEPAGE);
}

}  // namespace

Plane::Plane(int width, int height) : width_(width), height_(height), stride_(stride_for(width)) {
  const std::size_t count = stride_ * height + 2 * kBlock;
  values_.reset(static_cast<float*>(std::aligned_alloc(64, count * sizeof(float))));
  if (!values_) throw std::bad_alloc();
  ask_for_huge_pages(values_.get(), count * sizeof(float));
  std::fill_n(values_.get(), count, 0.F);
}

Plane::Plane(int width, int height, std::span<const float> map) : Plane(width, height) {
  for (int y = 0; y < height; ++y) {
    std::copy_n(map.data() + static_cast<std::ptrdiff_t>(y) * width, width, row(y));
  }
}

Plane::Plane(const Plane& other) { *this = other; }

Plane& Plane::operator=(const Plane& other) {
  if (this == &other) return *this;
  if (other.empty()) return *this = Plane();
  if (empty() || width_ != other.width_ || height_ != other.height_) {
    *this = Plane(other.width_, other.height_);
  }
  std::copy_n(other.row(0), stride_ * height_, row(0));
  return *this;
}

void Plane::fill(float value) {
  for (int y = 0; y < height_; ++y) std::fill_n(row(y), width_, value);
}

Map Plane::to_map() const {
  Map map;
  map.reserve(static_cast<std::size_t>(width_) * height_);
  for (int y = 0; y < height_; ++y) map.insert(map.end(), row(y), row(y) + width_);
  return map;
}

Planes make_planes(int count, int width, int height) {
  Planes planes;
  planes.reserve(count);
  for (int i = 0; i < count; ++i) planes.emplace_back(width, height);
  return planes;
}

Planes make_planes(int count, int width, int height, ThreadTeam& team) {
  Planes planes(count);
  team.for_each(count, [&](std::size_t i, int) { planes[i] = Plane(width, height); });
  return planes;
}

}  // namespace alst
