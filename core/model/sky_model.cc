#include "core/model/sky_model.h"

#include <algorithm>
#include <cmath>

namespace alst {
namespace {

// A place in a table, held at its ends.
struct Bracket {
  int below = 0;
  int above = 0;
  double share = 0;
};

Bracket bracket(const std::vector<double>& table, double value) {
  const int last = static_cast<int>(table.size()) - 1;
  const int above = static_cast<int>(std::ranges::upper_bound(table, value) - table.begin());
  if (above == 0) return {};
  if (above > last) return {last, last, 0};
  return {above - 1, above, (value - table[above - 1]) / (table[above] - table[above - 1])};
}

}  // namespace

Matrix SkyModel::source_power_at(double multipole) const {
  const Bracket at = bracket(multipoles, multipole);
  Matrix power = source_power[at.below];
  for (std::size_t i = 0; i < power.values.size(); ++i) {
    power.values[i] = std::lerp(power.values[i], source_power[at.above].values[i], at.share);
  }
  return power;
}

double SkyModel::noise_power_at(int channel, double multipole) const {
  const Bracket at = bracket(multipoles, multipole);
  return std::lerp(noise_power(at.below, channel), noise_power(at.above, channel), at.share);
}

Estimates SkyModel::estimates() const {
  Estimates estimates{.mixing = mixing, .parameters = parameters};
  for (const Source& source : sources) estimates.components.push_back(source.name);
  return estimates;
}

}  // namespace alst
