#include "core/sample/thinning.h"

#include <cstdint>
#include <utility>

#include "core/sample/archive.h"

namespace alst {

void ThinnedDraws::plan(int made, int total) {
  const std::int64_t kept = std::int64_t{capacity_} * made / total;
  std::vector<std::vector<Map>> survivors;
  for (std::int64_t i = 1; i <= kept; ++i) {
    survivors.push_back(std::move(stored_[i * capacity_ / kept - 1]));
  }
  stored_ = std::move(survivors);
  const std::int64_t fresh = capacity_ - kept;
  wanted_.clear();
  for (std::int64_t i = fresh; i >= 1; --i) {
    wanted_.push_back(static_cast<int>(made + i * (total - made) / fresh - 1));
  }
}

bool ThinnedDraws::wants(int draw) const { return !wanted_.empty() && wanted_.back() == draw; }

void ThinnedDraws::store(std::vector<Map> maps) {
  stored_.push_back(std::move(maps));
  wanted_.pop_back();
}

void ThinnedDraws::persist(Archive& archive) { archive(wanted_, stored_); }

}  // namespace alst
