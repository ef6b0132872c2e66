#include "core/fit/spectral_posterior.h"

// HEALPix brings OpenMP with it, and Eigen would then start threads outside the team.
#define EIGEN_DONT_PARALLELIZE
#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "core/compute/thread_team.h"

namespace alst {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Origin = SpectralModel::Origin;

MatrixXd dense(const Matrix& matrix) {
  return Eigen::Map<const RowMajor>(matrix.values.data(), matrix.rows, matrix.columns);
}

Matrix plain(const MatrixXd& matrix) {
  Matrix result(static_cast<int>(matrix.rows()), static_cast<int>(matrix.cols()));
  Eigen::Map<RowMajor>(result.values.data(), result.rows, result.columns) = matrix;
  return result;
}

VectorXd dense(const std::vector<double>& vector) {
  return Eigen::Map<const VectorXd>(vector.data(), std::ssize(vector));
}

// One ring's model M, and its data in the coordinates that make M the identity.
struct WhitenedRing {
  WhitenedRing(const RingSpectra::Ring& ring, const MatrixXd& mixing,
               const SpectralModel::Spectra& spectra)
      : beam(dense(ring.beam)), gain(dense(ring.noise_gain)) {
    const Eigen::Index channels = beam.size();
    MatrixXd data = dense(ring.covariance);
    VectorXd noise = gain.cwiseProduct(dense(spectra.given_noise) + dense(spectra.fitted_noise));
    for (Eigen::Index k = 0; k < channels; ++k) {
      // Maps in single precision are known no better than this.
      noise[k] += 1e-13 * data(k, k);
      if (gain[k] > 0) continue;
      beam[k] = 0;
      data.row(k).setZero();
      data.col(k).setZero();
      data(k, k) = noise[k] = 1;
    }
    response = beam.asDiagonal() * mixing;
    rooted = response * dense(spectra.root);
    MatrixXd model = rooted * rooted.transpose();
    model.diagonal() += noise;
    const Eigen::LLT<MatrixXd> factor(model);
    valid = factor.info() == Eigen::Success;
    whitener = factor.matrixL().solve(MatrixXd::Identity(channels, channels));
    white_data = whitener * data * whitener.transpose();
    log_determinant = -2 * whitener.diagonal().array().log().sum();
  }

  VectorXd beam, gain;
  MatrixXd response, rooted, whitener, white_data;
  double log_determinant = 0;
  bool valid = false;
};

// Every derivative of M has the form x y' + y x', which makes Fisher's information cheap.
struct RankTwoSlopes {
  RankTwoSlopes(const WhitenedRing& ring, const SpectralModel::Mixing& mixing,
                const SpectralModel::Spectra& spectra) {
    const Eigen::Index channels = ring.beam.size();
    const auto most = std::ssize(mixing.slopes) + std::ssize(spectra.log_power) +
                      std::ssize(spectra.turns) + channels;
    x = y = MatrixXd::Zero(channels, most);
    const auto add = [&](Origin origin) {
      origins.push_back(origin);
      return std::ssize(origins) - 1;
    };
    const MatrixXd powered = ring.rooted * dense(spectra.root).transpose();
    for (const auto& slope : mixing.slopes) {
      const auto i = add({slope.parameter});
      x.col(i) = ring.beam.cwiseProduct(dense(slope.change));
      y.col(i) = powered.col(slope.column);
    }
    for (Eigen::Index column = 0; column < powered.cols(); ++column) {
      const auto i = add(spectra.log_power[column]);
      x.col(i) = ring.response.col(column) / 2;
      y.col(i) = powered.col(column);
    }
    for (const auto& turn : spectra.turns) {
      const auto i = add(turn.origin);
      x.col(i) = ring.response.col(turn.row);
      y.col(i) = ring.rooted * dense(turn.change);
    }
    for (Eigen::Index k = 0; k < channels; ++k) {
      if (spectra.log_noise[k].parameter < 0) continue;
      const auto i = add(spectra.log_noise[k]);
      x(k, i) = ring.gain[k] * spectra.fitted_noise[k] / 2;
      y(k, i) = 1;
    }
    x = (ring.whitener * x.leftCols(std::ssize(origins))).eval();
    y = (ring.whitener * y.leftCols(std::ssize(origins))).eval();
  }

  MatrixXd x, y;
  std::vector<Origin> origins;
};

// What one ring adds to the cost, and to its derivatives along the ring's own slopes.
struct RingCost {
  double total = 0;
  double deviance = 0;
  std::vector<Origin> origins;
  VectorXd gradient;
  MatrixXd information;
};

void set_derivatives(const WhitenedRing& ring, RankTwoSlopes slopes, double modes, RingCost& cost) {
  const MatrixXd pulled = slopes.y - ring.white_data * slopes.y;
  const MatrixXd xx = slopes.x.transpose() * slopes.x, yy = slopes.y.transpose() * slopes.y,
                 xy = slopes.x.transpose() * slopes.y;
  cost.origins = std::move(slopes.origins);
  cost.gradient = modes * slopes.x.cwiseProduct(pulled).colwise().sum();
  cost.information = modes * (xx.cwiseProduct(yy) + xy.cwiseProduct(xy.transpose()));
}

void add_ring(const RingCost& ring, SpectralCost& cost) {
  cost.total += ring.total;
  cost.deviance += ring.deviance;
  struct Share {
    Eigen::Index slope;
    int parameter;
    double weight;
  };
  std::vector<Share> shares;
  for (Eigen::Index i = 0; i < std::ssize(ring.origins); ++i) {
    const Origin origin = ring.origins[i];
    shares.push_back({i, origin.parameter, 1 - origin.share});
    if (origin.share > 0) shares.push_back({i, origin.parameter + 1, origin.share});
  }
  for (const Share& a : shares) {
    cost.gradient[a.parameter] += a.weight * ring.gradient[a.slope];
    for (const Share& b : shares) {
      cost.information(a.parameter, b.parameter) +=
          a.weight * b.weight * ring.information(b.slope, a.slope);
    }
  }
}

void add_prior(const SpectralModel& model, SpectralModel::Values values, SpectralCost& cost) {
  for (const SpectralModel::PriorTerm& term : model.prior()) {
    double offset = -term.centre;
    for (const auto& [parameter, weight] : term.weights) offset += weight * values[parameter];
    cost.total += offset * offset / 2;
    if (cost.gradient.empty()) continue;
    for (const auto& [parameter, weight] : term.weights) {
      cost.gradient[parameter] += weight * offset;
      for (const auto& [other, other_weight] : term.weights)
        cost.information(parameter, other) += weight * other_weight;
    }
  }
}

// The chi-square of the model's prediction for each entry of a ring's covariance.
double ring_deviance(const WhitenedRing& ring, double modes) {
  const auto channels = ring.white_data.rows();
  return modes / 2 * (ring.white_data - MatrixXd::Identity(channels, channels)).squaredNorm();
}

double half_log_determinant(const Eigen::LLT<MatrixXd>& factor) {
  return factor.matrixLLT().diagonal().array().log().sum();
}

// Stiff priors on close knots and data with no noise span many orders, hence the scaling.
VectorXd damped_step(const SpectralCost& cost, const MatrixXd& prior, double damping) {
  MatrixXd system = dense(cost.information);
  system.diagonal() += damping * (system.diagonal() - prior.diagonal()).cwiseMin(1e3) +
                       VectorXd::Constant(system.rows(), damping) + 1e-13 * system.diagonal();
  return -Eigen::LLT<MatrixXd>(system).solve(dense(cost.gradient));
}

}  // namespace

SpectralCost spectral_cost(const SpectralModel& model, SpectralModel::Values values,
                           bool with_derivatives, ThreadTeam& team) {
  SpectralCost cost;
  if (with_derivatives) {
    cost.gradient.resize(model.size());
    cost.information = Matrix(model.size(), model.size());
  }
  const SpectralModel::Mixing mixing = model.mixing(values);
  const MatrixXd matrix = dense(mixing.matrix);
  std::vector<RingCost> rings(model.data().rings.size());
  team.for_each_in_stretches(rings.size(), [&](std::size_t index, int) {
    const RingSpectra::Ring& data = model.data().rings[index];
    const SpectralModel::Spectra spectra = model.spectra(values, data.multipole);
    const WhitenedRing ring(data, matrix, spectra);
    rings[index] = {
        ring.valid ? data.modes / 2 * (ring.white_data.trace() + ring.log_determinant) : HUGE_VAL,
        ring_deviance(ring, data.modes)};
    if (with_derivatives)
      set_derivatives(ring, RankTwoSlopes(ring, mixing, spectra), data.modes, rings[index]);
  });
  for (const RingCost& ring : rings) add_ring(ring, cost);
  add_prior(model, values, cost);
  return cost;
}

SpectralMode find_spectral_mode(const SpectralModel& model, std::vector<double> start,
                                const RunContext& context) {
  constexpr int kMostSteps = 150;
  constexpr double kLongestStep = 3;
  constexpr double kEnough = 0.02;  // of the log posterior
  SpectralCost prior{.gradient = std::vector(start.size(), 0.0),
                     .information = Matrix(model.size(), model.size())};
  add_prior(model, start, prior);
  const MatrixXd prior_information = dense(prior.information);
  const Eigen::LLT<MatrixXd> prior_factor(prior_information);
  // The prior's terms may pull against each other, so its least cost is not zero.
  const double least_prior_cost =
      prior.total - dense(prior.gradient).dot(prior_factor.solve(dense(prior.gradient))) / 2;

  SpectralMode mode{.values = std::move(start)};
  SpectralCost cost = spectral_cost(model, mode.values, true, context.team);
  for (double damping = 0.01; mode.steps < kMostSteps && damping < 1e14; ++mode.steps) {
    context.stop_if_asked();
    const VectorXd step = damped_step(cost, prior_information, damping);
    std::vector<double> trial = mode.values;
    double gain = 0;
    for (double length = 1; length > 0.1 && !(gain > 0); length /= 2.5) {
      for (int i = 0; i < model.size(); ++i) {
        trial[i] = mode.values[i] + length * std::clamp(step[i], -kLongestStep, kLongestStep);
      }
      gain = cost.total - spectral_cost(model, trial, false, context.team).total;
      damping *= gain > 0 && length == 1 ? 0.2 : 2;
    }
    damping = std::max(damping, 1e-5);
    if (!(gain > 0)) {
      if (-step.dot(dense(cost.gradient)) < kEnough) break;
      continue;
    }
    mode.values = trial;
    cost = spectral_cost(model, mode.values, true, context.team);
    if (gain < kEnough && damping < 1) break;
  }

  MatrixXd information = dense(cost.information);
  information.diagonal() *= 1 + 1e-12;
  const Eigen::LLT<MatrixXd> factor(information);
  mode.covariance = plain(factor.solve(MatrixXd::Identity(model.size(), model.size())));
  mode.deviance = cost.deviance;
  mode.log_evidence = least_prior_cost - cost.total - half_log_determinant(factor) +
                      half_log_determinant(prior_factor);
  if (factor.info() != Eigen::Success || !std::isfinite(mode.log_evidence))
    mode.log_evidence = -HUGE_VAL;
  return mode;
}

std::vector<double> strongest_excess(const SpectralModel& model, SpectralModel::Values values) {
  const MatrixXd mixing = dense(model.mixing(values).matrix);
  const auto channels = mixing.rows();
  // The score and the precision of a new source whose power follows what is left in each ring.
  MatrixXd score = MatrixXd::Zero(channels, channels), precision = score;
  for (const RingSpectra::Ring& data : model.data().rings) {
    const WhitenedRing ring(data, mixing, model.spectra(values, data.multipole));
    const MatrixXd seen = ring.whitener * ring.beam.asDiagonal();
    const double weight =
        std::sqrt(data.modes) * std::exp(ring.log_determinant / static_cast<double>(channels));
    score += weight * seen.transpose() * ring.white_data * seen;
    precision += weight * seen.transpose() * seen;
  }
  const Eigen::LLT<MatrixXd> factor(precision);
  VectorXd direction = factor.solve(precision.diagonal().cwiseSqrt());
  for (int step = 0; step < 100; ++step) direction = factor.solve(score * direction).normalized();
  return {direction.begin(), direction.end()};
}

}  // namespace alst
