#include "core/compute/fourier_plan.h"

#include <fftw3.h>

#include <cmath>
#include <cstdint>
#include <initializer_list>
#include <numbers>
#include <numeric>

namespace alst {
namespace {

using Exact = std::complex<double>;

Exact root_of_unity(std::int64_t power, std::int64_t order) {
  return std::polar(
      1.0, -2 * std::numbers::pi * static_cast<double>(power % order) / static_cast<double>(order));
}

// Leaves in `length` what the radices do not divide.
std::vector<int> take_factors(int& length, std::initializer_list<int> radices) {
  std::vector<int> factors;
  for (const int radix : radices) {
    for (; length % radix == 0; length /= radix) factors.push_back(radix);
  }
  return factors;
}

std::vector<int> take_radices(int& length) { return take_factors(length, {8, 4, 2, 3, 5, 7, 11}); }

// A pass costs about this for each element: a part for moving it, and a part for the arithmetic.
double cost_of(int length) {
  int rest = length;
  double cost = 0;
  for (const int radix : take_radices(rest)) cost += 4 + (radix == 8 ? 5 : radix == 4 ? 3 : radix);
  return rest == 1 ? cost * length : HUGE_VAL;
}

int cheapest_length(int least) {
  int best = least;
  for (int length = least; length < 2 * least; ++length) {
    if (cost_of(length) < cost_of(best)) best = length;
  }
  return best;
}

// The passes leave a frequency where its digits, in their radices, are reversed.
int place_of(int frequency, const std::vector<FourierPlan::Pass>& passes) {
  int place = 0;
  for (const FourierPlan::Pass& pass : passes) {
    place += frequency % pass.radix * (pass.span / pass.radix);
    frequency /= pass.radix;
  }
  return place;
}

std::vector<FourierPlan::Pass> plan_passes(int length) {
  std::vector<FourierPlan::Pass> passes;
  int span = length;
  for (const int radix : take_radices(length)) {
    FourierPlan::Pass& pass = passes.emplace_back(FourierPlan::Pass{radix, span});
    for (int k = 0; k < radix; ++k) pass.roots.emplace_back(root_of_unity(k, radix));
    for (int j = 0; j < span / radix; ++j) {
      for (int k = 1; k < radix; ++k) pass.twiddles.emplace_back(root_of_unity(j * k, span));
    }
    span /= radix;
  }
  return passes;
}

// The transform of the chirp's conjugate, wrapped to `length` and divided by it.
std::vector<FourierPlan::Factor> spectrum_of(const std::vector<FourierPlan::Factor>& chirp,
                                             int length) {
  std::vector<FourierPlan::Factor> values(length);
  for (std::size_t i = 0; i < chirp.size(); ++i) {
    values[i] = values[(length - i) % length] = std::conj(chirp[i]) / static_cast<float>(length);
  }
  [[maybe_unused]] static const bool kPlannerIsSafe = (fftwf_make_planner_thread_safe(), true);
  auto* data = reinterpret_cast<fftwf_complex*>(values.data());
  // Unaligned, so that the plan and its rounding do not depend on where the vector landed.
  fftwf_plan plan =
      fftwf_plan_dft_1d(length, data, data, FFTW_FORWARD, FFTW_ESTIMATE | FFTW_UNALIGNED);
  fftwf_execute(plan);
  fftwf_destroy_plan(plan);
  return values;
}

}  // namespace

int fast_transform_length(int length) {
  for (;; ++length) {
    int rest = length;
    take_factors(rest, {2, 3, 5, 7});
    if (rest == 1) return length;
  }
}

FourierPlan::FourierPlan(int length_wanted)
    : length(length_wanted),
      padded_length(std::isfinite(cost_of(length)) ? length : cheapest_length(2 * length - 1)),
      passes(plan_passes(padded_length)),
      places(length) {
  if (padded_length == length) {
    for (int k = 0; k < length; ++k) places[k] = place_of(k, passes);
    return;
  }
  std::iota(places.begin(), places.end(), 0);
  for (std::int64_t i = 0; i < length; ++i) chirp.emplace_back(root_of_unity(i * i, 2 * length));
  const std::vector<Factor> spectrum = spectrum_of(chirp, padded_length);
  chirp_spectrum.resize(padded_length);
  for (int k = 0; k < padded_length; ++k) chirp_spectrum[place_of(k, passes)] = spectrum[k];
}

}  // namespace alst
