#pragma once

#include <cmath>
#include <numbers>
#include <random>
#include <vector>

#include "core/compute/small_matrix.h"
#include "core/sample/als_t/als_t.h"

namespace alst {

// A tiny patch's posterior written out as dense matrices, with no transform or kernel of the
// product. The unknowns are the pixels of the shaped sources u, on the canvas.
class DensePosterior {
 public:
  struct Moments {
    std::vector<double> mean, stddev;  // source by patch pixel
  };

  explicit DensePosterior(const PatchTask& task)
      : task_(task),
        canvas_(task.canvas()),
        pixels_(static_cast<int>(canvas_.grid.pixel_count())),
        sources_(task.model.source_count()),
        size_(sources_ * pixels_),
        precision_(size_, size_),
        pull_(size_) {
    for (int k = 0; k < task.model.mixing.rows; ++k) add_channel(k);
    for (int source = 0; source < sources_; ++source) {
      std::vector<double> alone(sources_);
      alone[source] = 1;
      std::vector<std::vector<double>> rows = response(alone, task.output_beam), shown = rows;
      centre(shown, rows, observed_anywhere());
      outputs_.insert(outputs_.end(), shown.begin(), shown.end());
    }
  }

  // With unit Gaussian differences.
  Moments exact() const {
    Matrix factor = precision_;
    for_each_edge(
        [&](int a, int b) { ++factor(a, a), ++factor(b, b), --factor(a, b), --factor(b, a); });
    // Neither the prior nor the outputs see a source's constant.
    for (int i = 0; i < size_ * size_; ++i)
      factor.values[i] += i / size_ / pixels_ == i % size_ / pixels_ ? 1 : 0;
    factor_cholesky(factor.values.data(), size_);
    std::vector<double> mean = pull_;
    solve_lower(factor.values.data(), size_, mean.data());
    Moments moments;
    for (std::vector<double> row : outputs_) {
      solve_lower(factor.values.data(), size_, row.data());
      moments.mean.push_back(dot(row, mean));
      moments.stddev.push_back(std::sqrt(dot(row, row)));
    }
    return moments;
  }

  // With t differences of unit scale, by random-walk Metropolis, a pixel at a time.
  Moments walked(double degrees_of_freedom, int sweeps) const {
    std::vector<std::vector<int>> neighbours(size_);
    for_each_edge([&](int a, int b) { neighbours[a].push_back(b), neighbours[b].push_back(a); });
    std::mt19937 random(1);
    std::normal_distribution<double> normal;
    std::exponential_distribution<double> exponential;
    std::vector<double> shaped(size_);
    Moments sums{std::vector<double>(outputs_.size()), std::vector<double>(outputs_.size())};
    for (int sweep = -sweeps / 10; sweep < sweeps; ++sweep) {
      for (int i = 0; i < size_; ++i) {
        const double move = 2.4 * normal(random) / std::sqrt(precision_(i, i) + 2);
        double rise = move * (move / 2 * precision_(i, i) - pull_[i]);
        for (int j = 0; j < size_; ++j) rise += move * precision_.values[i * size_ + j] * shaped[j];
        for (const int j : neighbours[i]) {
          const double step = shaped[i] - shaped[j];
          rise += (degrees_of_freedom + 1) / 2 *
                  std::log((degrees_of_freedom + (step + move) * (step + move)) /
                           (degrees_of_freedom + step * step));
        }
        if (rise < exponential(random)) shaped[i] += move;
      }
      for (std::size_t n = 0; sweep >= 0 && n < outputs_.size(); ++n) {
        const double value = dot(outputs_[n], shaped);
        sums.mean[n] += value / sweeps;
        sums.stddev[n] += value * value / sweeps;
      }
    }
    for (std::size_t n = 0; n < outputs_.size(); ++n)
      sums.stddev[n] = std::sqrt(sums.stddev[n] - sums.mean[n] * sums.mean[n]);
    return sums;
  }

 private:
  using Rows = std::vector<std::vector<double>>;

  static double dot(const std::vector<double>& a, const std::vector<double>& b) {
    double sum = 0;
    for (const double *x = a.data(), *y = b.data(), *end = x + a.size(); x < end;)
      sum += *x++ * *y++;
    return sum;
  }

  static double cosine(int mode, int place, int length) {
    return std::sqrt((mode == 0 ? 1.0 : 2.0) / length) *
           std::cos(std::numbers::pi * mode * (place + 0.5) / length);
  }

  template <class Visit>
  void for_each_edge(const Visit& visit) const {
    const int width = canvas_.grid.width;
    for (int i = 0; i < size_; ++i) {
      if (i % width + 1 < width) visit(i, i + 1);
      if (i % pixels_ + width < pixels_) visit(i, i + width);
    }
  }

  // How each patch pixel of a mixture of the sources, through a beam, depends on the unknowns.
  Rows response(const std::vector<double>& mixture, const Beam& beam) const {
    const Grid& grid = canvas_.grid;
    Rows rows(canvas_.patch.pixel_count(), std::vector<double>(size_));
    for (int mode = 1; mode < pixels_; ++mode) {
      const int kx = mode % grid.width, ky = mode / grid.width;
      const double laplacian = 4 - 2 * std::cos(std::numbers::pi * kx / grid.width) -
                               2 * std::cos(std::numbers::pi * ky / grid.height);
      Matrix root = task_.model.source_power_at(grid.multipole(kx, ky));
      factor_cholesky(root.values.data(), sources_);
      std::vector<double> basis(pixels_);
      for (int n = 0; n < pixels_; ++n)
        basis[n] = cosine(kx, n % grid.width, grid.width) * cosine(ky, n / grid.width, grid.height);
      for (int j = 0; j < sources_; ++j) {
        double gain = 0;
        for (int i = 0; i < sources_; ++i)
          gain += mixture[i] * root(i, j) * std::sqrt(laplacian) * beam.at(grid.multipole(kx, ky));
        for (int p = 0; p < std::ssize(rows); ++p) {
          const double here = gain * basis[(p / canvas_.patch.width + canvas_.top) * grid.width +
                                           p % canvas_.patch.width + canvas_.left];
          for (int n = 0; n < pixels_; ++n) rows[p][j * pixels_ + n] += here * basis[n];
        }
      }
    }
    return rows;
  }

  // Subtracts from each of `rows` the weighted mean of `from`.
  static void centre(Rows& rows, const Rows& from, const std::vector<double>& weights) {
    const double total = dot(weights, std::vector(weights.size(), 1.0));
    for (std::size_t n = 0; n < rows[0].size(); ++n) {
      double mean = 0;
      for (std::size_t p = 0; p < rows.size(); ++p) mean += weights[p] / total * from[p][n];
      for (std::vector<double>& row : rows) row[n] -= mean;
    }
  }

  std::vector<double> observed_anywhere() const {
    std::vector<double> observed(canvas_.patch.pixel_count());
    for (const Channel& channel : task_.observation.channels) {
      for (std::size_t p = 0; p < observed.size(); ++p)
        observed[p] = std::isnan(channel.map[p]) ? observed[p] : 1;
    }
    return observed;
  }

  void add_channel(int k) {
    const Channel& channel = task_.observation.channels[k];
    const auto first = task_.model.mixing.values.begin() + k * sources_;
    const Rows seen = response({first, first + sources_}, channel.beam);
    std::vector<double> weights(seen.size());
    for (std::size_t p = 0; p < seen.size(); ++p) {
      const double rms =
          channel.noise_rms_map.empty() ? task_.model.noise_rms[k] : channel.noise_rms_map[p];
      weights[p] = std::isnan(channel.map[p]) ? 0 : 1 / (rms * rms);
    }
    Rows rows = seen;
    centre(rows, seen, weights);  // the zero level is unknown
    for (std::size_t p = 0; p < rows.size(); ++p) {
      for (int i = 0; weights[p] > 0 && i < size_; ++i) {
        pull_[i] += weights[p] * rows[p][i] * channel.map[p];
        for (int j = 0; j < size_; ++j)
          precision_.values[i * size_ + j] += weights[p] * rows[p][i] * rows[p][j];
      }
    }
  }

  const PatchTask& task_;
  Canvas canvas_;
  int pixels_, sources_, size_;
  Matrix precision_;
  std::vector<double> pull_;
  Rows outputs_;
};

}  // namespace alst
