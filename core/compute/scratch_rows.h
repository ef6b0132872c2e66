#pragma once

#include <memory>
#include <vector>

#include "core/compute/plane.h"

namespace alst {

// Rows that a pass works in without leaving the cache. They are padded as a Plane's are, hold
// anything at first, and come from the thread's own stock, so a loop allocates nothing.
class ScratchRows {
 public:
  ScratchRows(int count, int width);
  ScratchRows(ScratchRows&&) noexcept = default;
  ~ScratchRows();

  float*& operator[](std::size_t index) { return store_->rows[index]; }
  float* operator[](std::size_t index) const { return store_->rows[index]; }
  float* const* begin() const { return store_->rows.data(); }
  float* const* end() const { return begin() + store_->rows.size(); }

 private:
  struct Store {
    Plane values;
    std::vector<float*> rows;
  };
  static std::vector<std::unique_ptr<Store>>& stock();

  std::unique_ptr<Store> store_;
};

}  // namespace alst
