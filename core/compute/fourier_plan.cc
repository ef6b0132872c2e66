#include "core/compute/fourier_plan.h"

#include <fftw3.h>

#include <cstdint>
#include <initializer_list>
#include <numbers>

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

FourierPlan::FourierPlan(int length_wanted) : length(length_wanted), padded_length(length_wanted) {
  int rest = length;
  take_radices(rest);
  if (rest != 1) {
    padded_length = fast_transform_length(2 * length - 1);
    for (std::int64_t i = 0; i < length; ++i) chirp.emplace_back(root_of_unity(i * i, 2 * length));
    chirp_spectrum = spectrum_of(chirp, padded_length);
  }
  rest = padded_length;
  int stride = 1;
  for (const int radix : take_radices(rest)) {
    const int span = padded_length / stride;
    Pass& pass = passes.emplace_back(Pass{radix, span / radix, stride});
    for (int k = 0; k < radix; ++k) pass.roots.emplace_back(root_of_unity(k, radix));
    for (int group = 0; group < pass.groups; ++group) {
      for (int k = 1; k < radix; ++k) pass.twiddles.emplace_back(root_of_unity(group * k, span));
    }
    stride *= radix;
  }
}

}  // namespace alst
