#include "core/fit/first_guess.h"

#include <cmath>

#include "core/compute/small_matrix.h"

namespace alst {
namespace {

// Rings near the knot, pooled until their covariance can be inverted.
struct Pool {
  Matrix covariance;
  std::vector<double> beam;
};

Pool pool_rings(const RingSpectra& spectra, double log_multipole) {
  const int channels = static_cast<int>(spectra.channels.size());
  const int rings = static_cast<int>(spectra.rings.size());
  const auto distance = [&](int ring) {
    return ring < 0 || ring >= rings
               ? HUGE_VAL
               : std::abs(std::log(spectra.rings[ring].multipole) - log_multipole);
  };
  int above = 0;
  while (above + 1 < rings && distance(above + 1) < distance(above)) ++above;
  Pool pool{Matrix(channels, channels), spectra.rings[above].beam};
  double modes = 0;
  for (int below = above - 1; modes < 4 * channels && (below >= 0 || above < rings);) {
    const auto& ring = spectra.rings[distance(below) < distance(above) ? below-- : above++];
    modes += ring.modes;
    for (std::size_t i = 0; i < ring.covariance.values.size(); ++i) {
      pool.covariance.values[i] += ring.modes * ring.covariance.values[i];
    }
  }
  for (double& value : pool.covariance.values) value /= modes;
  // Noise-free or repeated maps make it singular.
  for (int k = 0; k < channels; ++k)
    pool.covariance(k, k) = pool.covariance(k, k) * (1 + 1e-11) + 1e-30;
  return pool;
}

// The least variance of a combination of the channels that has unit response to `column`.
double least_variance(Matrix covariance, std::vector<double> column) {
  factor_cholesky(covariance.values.data(), covariance.rows);
  solve_lower(covariance.values.data(), covariance.rows, column.data());
  double precision = 1e-100;
  for (const double value : column) precision += value * value;
  return 1 / precision;
}

}  // namespace

std::vector<double> log_power_ceiling(const RingSpectra& spectra, const std::vector<double>& column,
                                      const Spline& spline) {
  std::vector<double> logs;
  for (int knot = 0; knot < spline.size(); ++knot) {
    const Pool pool = pool_rings(spectra, spline.log_multipole(knot));
    double ceiling = HUGE_VAL;
    for (std::size_t k = 0; k < column.size(); ++k) {
      const int i = static_cast<int>(k);
      const double response = std::pow(column[k] * pool.beam[k], 2) + 1e-100;
      ceiling = std::min(ceiling, pool.covariance(i, i) / response);
    }
    // Where beams hide a source the data set no ceiling, and spectra fall.
    logs.push_back(knot == 0 ? std::log(ceiling) : std::min(std::log(ceiling), logs.back() + 0.5));
  }
  return logs;
}

std::vector<double> log_unexplained_power(const RingSpectra& spectra, int channel,
                                          const Spline& spline) {
  std::vector<double> alone(spectra.channels.size()), logs;
  alone[channel] = 1;
  for (int knot = 0; knot < spline.size(); ++knot) {
    const double at = std::min(spline.log_multipole(knot),
                               std::log(0.8 * spectra.channels[channel].max_multipole));
    logs.push_back(std::log(least_variance(pool_rings(spectra, at).covariance, alone)));
  }
  return logs;
}

}  // namespace alst
