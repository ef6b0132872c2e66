#include "core/compute/scratch_rows.h"

namespace alst {

std::vector<std::unique_ptr<ScratchRows::Store>>& ScratchRows::stock() {
  thread_local std::vector<std::unique_ptr<Store>> stores;
  return stores;
}

ScratchRows::ScratchRows(int count, int width) {
  if (stock().empty()) stock().push_back(std::make_unique<Store>());
  store_ = std::move(stock().back());
  stock().pop_back();
  const int stride = static_cast<int>(Plane::stride_for(width));
  if (store_->values.width() < count * stride) store_->values = Plane(count * stride, 1);
  store_->rows.resize(count);
  for (int i = 0; i < count; ++i) store_->rows[i] = &store_->values(i * stride, 0);
}

ScratchRows::~ScratchRows() {
  if (store_) stock().push_back(std::move(store_));
}

}  // namespace alst
