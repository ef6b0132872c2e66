#pragma once

#include <vector>

#include "core/model/sky_model.h"

// The prior is on white sources x, with s = C x and C lower triangular, so each source's x is the
// part of it that those before it do not predict. The best measured should come first: otherwise a
// faint source's prior must carry a bright one's structure wherever the two are correlated.
namespace alst {

// Indices of the model's sources, best measured first if any are correlated.
std::vector<int> best_measured_first(const SkyModel& model);

// The model with its sources in that order, less the mixing matrix's errors.
SkyModel reordered(const SkyModel& model, const std::vector<int>& order);

// Puts a list that follows `order` back into the model's own. An empty list stays empty.
template <class Value>
void restore_order(std::vector<Value>& values, const std::vector<int>& order) {
  std::vector<Value> restored(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) restored[order[i]] = std::move(values[i]);
  values = std::move(restored);
}

}  // namespace alst
