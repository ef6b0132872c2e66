#include "core/sample/als_t/source_order.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/sample/als_t/mode_model.h"

namespace alst {

std::vector<int> best_measured_first(const SkyModel& model) {
  const int sources = model.source_count();
  std::vector<int> order(sources);
  std::iota(order.begin(), order.end(), 0);
  const Matrix& middle = model.source_power[model.source_power.size() / 2];
  if (std::ranges::count(middle.values, 0.0) == sources * (sources - 1)) return order;

  const ModeModel modes(model, std::vector<Channel>(model.mixing.rows));
  std::vector<double> unknown(sources);
  for (const double share : {0.05, 0.15, 0.4}) {
    const double multipole = share * model.multipoles.back();
    const std::vector<double> variances = modes.variances(multipole, std::vector(sources, 1.0));
    for (int i = 0; i < sources; ++i)
      unknown[i] += std::log(variances[i] / model.source_power_at(multipole)(i, i));
  }
  std::ranges::stable_sort(order, {}, [&](int i) { return unknown[i]; });
  return order;
}

SkyModel reordered(const SkyModel& model, const std::vector<int>& order) {
  SkyModel result = model;
  result.mixing_deviations.clear();
  for (int i = 0; i < model.source_count(); ++i) {
    result.sources[i] = model.sources[order[i]];
    for (int k = 0; k < model.mixing.rows; ++k) result.mixing(k, i) = model.mixing(k, order[i]);
    for (std::size_t entry = 0; entry < model.source_power.size(); ++entry) {
      for (int j = 0; j < model.source_count(); ++j)
        result.source_power[entry](i, j) = model.source_power[entry](order[i], order[j]);
    }
  }
  return result;
}

}  // namespace alst
