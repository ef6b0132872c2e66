#include "core/summarise/moments.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/compute/thread_team.h"
#include "core/sample/archive.h"

namespace alst {
namespace {

constexpr std::size_t kPixelsPerTask = 1 << 15;

[[gnu::noinline]] void accumulate(const float* __restrict values, const float* __restrict origins,
                                  float* __restrict sums, float* __restrict squares,
                                  std::size_t count) {
  const auto add = [&](std::size_t i) {
    const float departure = values[i] - origins[i];
    sums[i] += departure;
    squares[i] += departure * departure;
  };
  // At -O2 a loop is vectorised only if it leaves no remainder.
  const std::size_t whole = count & ~std::size_t{15};
  for (std::size_t i = 0; i < whole; ++i) add(i);
  for (std::size_t i = whole; i < count; ++i) add(i);
}

}  // namespace

void Moments::add(const std::vector<Map>& maps, ThreadTeam& team) {
  const std::size_t pixels = maps[0].size();
  if (count_++ == 0) {
    origins_ = maps;
    sums_.resize(maps.size());
    squares_.resize(maps.size());
    team.for_each(maps.size(), [&](std::size_t map, int) {
      sums_[map].resize(pixels);
      squares_[map].resize(pixels);
    });
    return;
  }
  const std::size_t blocks = (pixels + kPixelsPerTask - 1) / kPixelsPerTask;
  const auto add_block = [&](std::size_t task, int) {
    const std::size_t map = task / blocks;
    const std::size_t first = task % blocks * kPixelsPerTask;
    accumulate(&maps[map][first], &origins_[map][first], &sums_[map][first], &squares_[map][first],
               std::min(kPixelsPerTask, pixels - first));
  };
  if (blocks > 1) return team.for_each(maps.size() * blocks, add_block);
  for (std::size_t map = 0; map < maps.size(); ++map) add_block(map, 0);
}

void Moments::add_variance(const std::vector<Map>& variances, int count) {
  for (std::size_t map = 0; map < variances.size(); ++map) {
    for (std::size_t i = 0; i < variances[map].size(); ++i) {
      squares_[map][i] += static_cast<float>(count) * variances[map][i];
    }
  }
}

Moments::Result Moments::finish() && {
  const double share = 1.0 / count_;
  for (std::size_t map = 0; map < origins_.size(); ++map) {
    for (std::size_t i = 0; i < origins_[map].size(); ++i) {
      const double shift = sums_[map][i] * share;
      origins_[map][i] += shift;
      squares_[map][i] = std::sqrt(std::max(squares_[map][i] * share - shift * shift, 0.0));
    }
  }
  sums_.clear();
  return {std::move(origins_), std::move(squares_)};
}

void Moments::persist(Archive& archive) { archive(count_, origins_, sums_, squares_); }

}  // namespace alst
