#include "core/calibrate/beam.h"

#include <algorithm>
#include <cmath>

#include "core/read/number_table.h"
#include "support/error.h"

namespace alst {
namespace {

constexpr std::size_t kMaxMultipole = 200'000;

double fwhm_arcmin_of(double sigma_radians) {
  return sigma_radians * std::sqrt(8 * std::numbers::ln2) / kRadiansPerArcmin;
}

// The Gaussian through the table's point of half transfer, or through its last point.
Beam tabulated(std::vector<double> transfer) {
  std::size_t l = 1;
  while (l + 1 < transfer.size() && transfer[l + 1] > 0.5) ++l;
  const double sigma =
      std::sqrt(-2 * std::log(std::clamp(transfer[l], 1e-9, 1.0))) / static_cast<double>(l);
  return {fwhm_arcmin_of(sigma), std::move(transfer)};
}

bool counts_multipoles(const std::vector<double>& values) {
  return values.front() >= 0 && values.back() >= 3 && values.back() <= kMaxMultipole &&
         std::ranges::adjacent_find(
             values, [](double one, double next) { return !(next > one); }) == values.end();
}

std::vector<double> at_every_multipole(const std::vector<double>& multipoles,
                                       const std::vector<double>& values) {
  std::vector<double> transfer(static_cast<std::size_t>(multipoles.back()) + 1);
  std::size_t above = 1;
  for (std::size_t l = 0; l < transfer.size(); ++l) {
    const auto multipole = static_cast<double>(l);
    while (multipoles[above] < multipole) ++above;
    const double share =
        (multipole - multipoles[above - 1]) / (multipoles[above] - multipoles[above - 1]);
    transfer[l] = std::lerp(values[above - 1], values[above], std::max(share, 0.0));
  }
  return transfer;
}

void continue_as_gaussian(std::vector<double>& transfer) {
  const double last = transfer.back();
  const auto end = static_cast<double>(transfer.size() - 1);
  while (transfer.back() > 1e-5 && transfer.size() < kMaxMultipole) {
    transfer.push_back(std::pow(last, std::pow(static_cast<double>(transfer.size()) / end, 2)));
  }
}

}  // namespace

Beam read_beam(const InputFile& file, const InputLimits& limits) {
  const auto refusal = [&](const std::string& cause) {
    return InputError(file.name, cause,
                      "Give b_l from l = 0, where it is 1, alone or after a column of rising l");
  };
  const NumberTable table = read_number_tables(file, limits).front();
  std::vector<double> transfer = table.columns[0].values;
  if (transfer.size() < 3) throw refusal("is too short for a beam");
  for (std::size_t column = 0; column < 2 && table.columns.size() > 1; ++column) {
    if (!counts_multipoles(table.columns[column].values)) continue;
    transfer = at_every_multipole(table.columns[column].values, table.columns[1 - column].values);
    break;
  }
  const auto is_multipole = [](const NumberTable::Column& column) {
    return std::ranges::max(column.values) > 2;
  };
  if (transfer == table.columns[0].values && std::ranges::any_of(table.columns, is_multipole)) {
    throw refusal("has no column of rising multipoles, nor b_l alone");
  }
  if (transfer.size() < 4 || transfer.size() > kMaxMultipole)
    throw refusal("has too few or too many multipoles");
  // Some tables leave the monopole and dipole at zero.
  for (int l = 1; l >= 0; --l) transfer[l] = transfer[l] == 0 ? transfer[l + 1] : transfer[l];
  const auto is_plausible = [](double value) { return std::abs(value) < 1.1; };
  if (!(transfer[0] > 0.9) || !std::ranges::all_of(transfer, is_plausible) ||
      !(transfer.back() < 0.999 * transfer[0])) {
    throw refusal("is not a beam's transfer function, which starts at 1 and falls");
  }
  transfer[0] = 1;
  transfer.back() = std::min(transfer.back(), 0.999);
  continue_as_gaussian(transfer);
  return tabulated(std::move(transfer));
}

double beam_steradians(const Beam& beam) {
  if (beam.transfer.empty()) return 2 * std::numbers::pi * std::pow(beam.sigma_radians(), 2);
  double peak = 0;
  for (int l = 0; l < std::ssize(beam.transfer); ++l) peak += (2 * l + 1) * beam.transfer[l];
  return 4 * std::numbers::pi / peak;
}

Beam filtered_beam(const Beam& beam, int max_multipole,
                   const std::function<double(double)>& filter) {
  std::vector<double> transfer(max_multipole + 1);
  for (int l = 0; l <= max_multipole; ++l) transfer[l] = beam.at(l) * filter(l);
  Beam filtered = tabulated(std::move(transfer));
  filtered.transfer.push_back(0);  // Beam::at needs an entry past the last that it gives
  return filtered;
}

Beam widened_beam(const Beam& beam, double sigma_radians) {
  const Beam extra{fwhm_arcmin_of(sigma_radians)};
  if (beam.transfer.empty()) return {std::hypot(beam.fwhm_arcmin, extra.fwhm_arcmin)};
  return filtered_beam(beam, static_cast<int>(beam.transfer.size()) - 2,
                       [&](double l) { return extra.at(l); });
}

}  // namespace alst
