#include "core/sample/als_t/mode_model.h"

#include <cmath>

#include "core/compute/small_matrix.h"

namespace alst {
namespace {

Matrix factor_of(const Matrix& response, const std::vector<double>& ceilings) {
  Matrix factor(response.columns, response.columns);
  for (int i = 0; i < factor.rows; ++i) {
    factor(i, i) = ceilings[i];
    for (int j = 0; j <= i; ++j) {
      for (int k = 0; k < response.rows; ++k) factor(i, j) += response(k, i) * response(k, j);
    }
  }
  factor_cholesky(factor.values.data(), factor.rows);
  return factor;
}

}  // namespace

ModeModel::ModeModel(const SkyModel& sky, const std::vector<Channel>& channels) : sky_(sky) {
  for (const Channel& channel : channels) beams_.push_back(channel.beam);
}

double ModeModel::beam(int channel, double multipole) const {
  // Smaller gains would make subnormal floats, which some processors handle slowly.
  const double gain = beams_[channel].at(multipole);
  return std::abs(gain) < 1e-10 ? 0 : gain;
}

Matrix ModeModel::root(double multipole) const {
  Matrix root = sky_.source_power_at(multipole);
  factor_cholesky(root.values.data(), root.rows);
  return root;
}

Matrix ModeModel::whitened_response(double multipole, const Matrix& mixing,
                                    const Matrix& root) const {
  Matrix response(channels(), sources());
  for (int k = 0; k < channels(); ++k) {
    const double gain = beam(k, multipole) / std::sqrt(sky_.noise_power_at(k, multipole));
    for (int i = 0; i < sources(); ++i) {
      for (int j = 0; j <= i; ++j) response(k, j) += gain * mixing(k, i) * root(i, j);
    }
  }
  return response;
}

Matrix ModeModel::factor(double multipole, const std::vector<double>& ceilings) const {
  return factor_of(whitened_response(multipole, sky_.mixing, root(multipole)), ceilings);
}

std::vector<double> ModeModel::variances(double multipole,
                                         const std::vector<double>& ceilings) const {
  Matrix shape = root(multipole);
  const Matrix lower = factor(multipole, ceilings);
  std::vector<double> variances(sources());
  for (int i = 0; i < sources(); ++i) {
    solve_lower(lower.values.data(), sources(), &shape(i, 0));
    for (int j = 0; j < sources(); ++j) variances[i] += shape(i, j) * shape(i, j);
  }
  return variances;
}

Matrix ModeModel::wiener_filter(double multipole, const Matrix& mixing) const {
  const Matrix shape = root(multipole);
  Matrix response = whitened_response(multipole, mixing, shape);
  const Matrix factor = factor_of(response, std::vector(sources(), 1.0));
  Matrix filter(sources(), channels());
  for (int k = 0; k < channels(); ++k) {
    solve_lower(factor.values.data(), sources(), &response(k, 0));
    solve_upper(factor.values.data(), sources(), &response(k, 0));
    const double per_noise = 1 / std::sqrt(sky_.noise_power_at(k, multipole));
    for (int i = 0; i < sources(); ++i) {
      for (int j = 0; j <= i; ++j) filter(i, k) += shape(i, j) * response(k, j) * per_noise;
    }
  }
  return filter;
}

RadialTable ModeModel::wiener_table(const Grid& grid) const {
  return {grid, sources() * channels(), [&](double multipole, double* out) {
            std::ranges::copy(wiener_filter(multipole, sky_.mixing).values, out);
          }};
}

}  // namespace alst
