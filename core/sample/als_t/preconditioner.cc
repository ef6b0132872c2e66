#include "core/sample/als_t/preconditioner.h"

#include <array>
#include <cmath>

#include "core/compute/radial_table.h"
#include "core/compute/row_math.h"
#include "core/compute/rows.h"
#include "core/compute/small_matrix.h"
#include "core/sample/als_t/mode_step.h"

namespace alst {
namespace {

// In the level's own pixels: a narrower bump would be cut off at its Nyquist limit, and ring.
constexpr double kBumpSigma = 1.3;
// Bumps an octave apart leave dips between them, which this fills.
constexpr double kBumpBoost = 3;
// A level that adds less than this share to the variance, everywhere, is not worth its transforms.
constexpr double kLeastShare = 0.5;

// S'QS should have no eigenvalue much above 1. A row of that size gives about this response.
constexpr double kWantedResponse = 0.3;
constexpr double kTolerableResponse = 0.6;

double local_rms(const Plane& plane, int x, int y) {
  float sum = 0, count = 0;
  for (int row = std::max(0, y - 1); row <= std::min(plane.height() - 1, y + 1); ++row) {
    for (int column = std::max(0, x - 1); column <= std::min(plane.width() - 1, x + 1);
         ++column, ++count) {
      sum += plane(column, row) * plane(column, row);
    }
  }
  return std::sqrt(sum / count);
}

using Square = std::array<double, kMaxSources * kMaxSources>;

Square inverse_of(Square matrix, int size) {
  Square inverse;
  factor_cholesky(matrix.data(), size);
  invert_factored(matrix.data(), size, inverse.data());
  return inverse;
}

void multiply(const Square& a, const Square& b, int size, Square& product) {
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j) {
      double sum = 0;
      for (int m = 0; m < size; ++m) sum += a[i * size + m] * b[m * size + j];
      product[i * size + j] = sum;
    }
  }
}

void add_outer(const double* row, double weight, int size, Square& sum) {
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j) sum[i * size + j] += weight * row[i] * row[j];
  }
}

}  // namespace

class Preconditioner::Builder {
 public:
  Builder(const PixelLikelihood& likelihood, const ModeModel& model, const Grid& grid,
          const Planes& inverse_root, const std::vector<double>& ceilings, ThreadTeam& team)
      : model_(model),
        grid_(grid),
        inverse_root_(inverse_root),
        ceilings_(ceilings),
        team_(team),
        size_(model.sources()),
        weight_modes_(likelihood.weights()) {
    for (const Plane& weight : likelihood.weights()) {
      float deepest = 0;
      for (int y = 0; y < grid.height; ++y)
        deepest = std::max(deepest, *std::max_element(weight.row(y), weight.row(y) + grid.width));
      deepest_.push_back(deepest);
    }
    CosineTransform(grid.width, grid.height, team).forward(weight_modes_);
  }

  // The inverse of the lower factor of a mode's precision, with the prior's scaled by
  // `prior_share`.
  void deepest_block(double multipole, double prior_share, double* packed) const {
    Matrix root = model_.root(multipole);
    Square precision{}, inverse{};
    for (int i = 0; i < size_; ++i) {
      std::array<double, kMaxSources> row{};
      row[i] = 1;
      solve_upper(root.values.data(), size_, row.data());
      add_outer(row.data(), prior_share * ceilings_[i], size_, precision);
    }
    for (int k = 0; k < model_.channels(); ++k) {
      add_outer(mixing_row(k), deepest_[k] * std::pow(model_.beam(k, multipole), 2), size_,
                precision);
    }
    factor_cholesky(precision.data(), size_);
    for (int i = 0; i < size_; ++i) {
      inverse[i * size_ + i] = 1;
      solve_upper(precision.data(), size_, &inverse[i * size_]);
    }
    pack_lower(inverse.data(), size_, packed);
  }

  // Empty if it would add little.
  Level level(int width, int height, double sigma_pixels) const {
    Level level{sigma_pixels, gaussian(width, height, sigma_pixels),
                make_planes(packed_size(size_), width, height),
                std::make_unique<CosineTransform>(width, height, team_)};
    const Square prior = bump_prior(level);
    // Bumps add up coherently, so they are sized for the large scales, which pass every beam.
    Square deepest = prior;
    for (int k = 0; k < model_.channels(); ++k) {
      add_outer(mixing_row(k), deepest_[k], size_, deepest);
    }
    const Square covered = inverse_of(deepest, size_);
    const Planes weights = smoothed_weights(level);
    std::vector<double> shares(height);
    for_each_row(team_, height, [&](int y) {
      std::vector<float> last(weights.size(), -1);
      std::array<double, packed_size(kMaxSources)> packed{};
      for (int x = 0; x < width; ++x) {
        if (differs(weights, x, y, last)) {
          Square precision = prior;
          for (int k = 0; k < model_.channels(); ++k)
            add_outer(mixing_row(k), last[k], size_, precision);
          Square missing =
              missing_variance(precision, covered, sigma_pixels > 0 ? &prior : nullptr);
          shares[y] = std::max(shares[y],
                               std::inner_product(missing.begin(), missing.begin() + size_ * size_,
                                                  deepest.begin(), 0.0));
          // Rounding must not leave it indefinite.
          for (int i = 0; i < size_; ++i)
            missing[i * size_ + i] =
                std::max(0.0, missing[i * size_ + i]) * (1 + 1e-6) + 1e-6 / deepest[i * size_ + i];
          factor_cholesky(missing.data(), size_);
          pack_lower(missing.data(), size_, packed.data());
        }
        for (int i = 0; i < packed_size(size_); ++i)
          level.root[i](x, y) = static_cast<float>(packed[i]);
      }
    });
    return *std::ranges::max_element(shares) < kLeastShare ? Level{} : std::move(level);
  }

 private:
  const double* mixing_row(int channel) const {
    return &model_.sky().mixing.values[channel * size_];
  }

  // Neighbours mostly have nearly the same weights, and then share one solution.
  static bool differs(const Planes& weights, int x, int y, std::vector<float>& last) {
    bool any = false;
    for (std::size_t k = 0; k < last.size() && !any; ++k)
      any = std::abs(weights[k](x, y) - last[k]) > 0.1F * last[k];
    for (std::size_t k = 0; k < last.size() && any; ++k) last[k] = weights[k](x, y);
    return any;
  }

  // Where the data rule, every width has the same variance, and single pixels supply it. Wider
  // bumps take only the prior's share, or they would all add up.
  Square missing_variance(const Square& precision, const Square& covered,
                          const Square* prior) const {
    Square missing = inverse_of(precision, size_), half;
    for (int i = 0; i < size_ * size_; ++i) missing[i] -= covered[i];
    if (prior == nullptr) return missing;
    const Square whole = missing;
    multiply(whole, *prior, size_, half);
    multiply(half, whole, size_, missing);
    for (int i = 0; i < size_ * size_; ++i) missing[i] *= kBumpBoost;
    return missing;
  }

  Plane gaussian(int width, int height, double sigma_pixels) const {
    Plane gain(width, height);
    const Plane across = gaussian_gains(grid_.width, sigma_pixels),
                down = gaussian_gains(grid_.height, sigma_pixels);
    for (int y = 0; y < height; ++y) blend_row(gain.row(y), 0, down(y, 0), across.row(0), width);
    return gain;
  }

  // The prior's precision for one bump: its mean over the bump's modes. A single pixel has them
  // all, and must be sized for the stiffest.
  Square bump_prior(const Level& level) const {
    const Plane& gain = level.gain;
    const int skip_x = gain.width() / 24 + 1, skip_y = gain.height() / 24 + 1;
    Square sum{};
    for (int i = 0; i < size_; ++i) {
      Square mean{}, stiffest{};
      double total = 0;
      for (int y = skip_y / 2; y < gain.height(); y += skip_y) {
        for (int x = skip_x / 2; x < gain.width(); x += skip_x) {
          if (x + y == 0) continue;
          const Square here = prior_term(i, x, y);
          if (here[i * size_ + i] > stiffest[i * size_ + i]) stiffest = here;
          const double weight = std::pow(gain(x, y), 2);
          for (int m = 0; m < size_ * size_; ++m) mean[m] += weight * here[m];
          total += weight;
        }
      }
      for (int m = 0; m < size_ * size_; ++m)
        sum[m] += level.sigma_pixels > 0 ? mean[m] / total : stiffest[m];
    }
    return sum;
  }

  // What one white source adds to the prior's precision at a mode.
  Square prior_term(int source, int x, int y) const {
    std::array<double, kMaxSources> row{};
    for (int j = 0; j <= source; ++j) {
      const Plane& entry = inverse_root_[packed_index(source, j)];
      row[j] = entry.empty() ? 0 : entry(x, y);
    }
    Square term{};
    add_outer(row.data(), ceilings_[source], size_, term);
    return term;
  }

  // The weight that a bump meets, through each channel's beam.
  Planes smoothed_weights(const Level& level) const {
    const int width = level.gain.width(), height = level.gain.height();
    const auto scale = static_cast<float>(
        std::sqrt(1.0 * width * height / static_cast<double>(grid_.pixel_count())));
    Planes weights = make_planes(model_.channels(), width, height);
    for (int k = 0; k < model_.channels(); ++k) {
      const double beam_pixels = model_.beam_fwhm_arcmin(k) / 2.355 / grid_.pixel_width_arcmin;
      const Plane gain = gaussian(
          width, height, std::hypot(level.sigma_pixels, beam_pixels) / std::numbers::sqrt2);
      for (int y = 0; y < height; ++y) {
        multiply_row(weights[k].row(y), weight_modes_[k].row(y), gain.row(y), width);
        blend_row(weights[k].row(y), 0, scale, weights[k].row(y), width);
      }
    }
    level.transform->inverse(weights);
    for (int k = 0; k < model_.channels(); ++k) {
      // The transform cannot resolve weights below its rounding.
      const auto deepest = static_cast<float>(deepest_[k]);
      for (float& value : weights[k].storage()) value = std::clamp(value, 1e-7F * deepest, deepest);
    }
    return weights;
  }

  const ModeModel& model_;
  const Grid& grid_;
  const Planes& inverse_root_;
  const std::vector<double>& ceilings_;
  ThreadTeam& team_;
  int size_;
  Planes weight_modes_;
  std::vector<double> deepest_;
};

Preconditioner::Preconditioner(const PixelLikelihood& likelihood, const ModeModel& model,
                               const Grid& grid, const Planes& inverse_root,
                               const std::vector<double>& ceilings, bool keeps_zero_mode,
                               ThreadTeam& team)
    : team_(team), sources_(model.sources()) {
  const Builder builder(likelihood, model, grid, inverse_root, ceilings, team);
  RadialTable(grid, packed_size(sources_), [&](double multipole, double* out) {
    builder.deepest_block(multipole, 1, out);
  }).expand(inverse_factor_, team);
  std::vector<double> zero_mode(inverse_factor_.size());
  if (keeps_zero_mode)
    builder.deepest_block(0, 1 / (kZeroModeWidth * kZeroModeWidth), zero_mode.data());
  for (std::size_t i = 0; i < zero_mode.size(); ++i) {
    if (!inverse_factor_[i].empty()) inverse_factor_[i](0, 0) = static_cast<float>(zero_mode[i]);
  }

  const auto add_level = [&](int coarseness, double sigma_pixels) {
    const auto side = [&](int length) {
      return std::min(length, fast_transform_length((length + coarseness - 1) / coarseness));
    };
    Level level = builder.level(side(grid.width), side(grid.height), sigma_pixels);
    if (level.gain.empty()) return;
    if (!keeps_zero_mode) level.gain(0, 0) = 0;
    levels_.push_back(std::move(level));
  };
  add_level(1, 0);
  for (int coarseness = 1; 2 * coarseness < std::max(grid.width, grid.height); coarseness *= 2) {
    add_level(coarseness, kBumpSigma * coarseness);
  }
}

double Preconditioner::restrain(Momentum& response) {
  std::vector<double> worst(levels_.size() * sources_);
  team_.for_each(worst.size(), [&](std::size_t task, int) {
    const int source = static_cast<int>(task) % sources_;
    Level& level = levels_[task / sources_];
    const Plane& plane = response[task / sources_ + 1][source];
    for (int y = 0; y < plane.height(); ++y) {
      for (int x = 0; x < plane.width(); ++x) {
        const double size = local_rms(plane, x, y);
        worst[task] = std::max(worst[task], size);
        if (size <= kTolerableResponse) continue;
        const auto shrink = static_cast<float>(std::sqrt(kWantedResponse / size));
        for (int row = source; row < sources_; ++row)
          level.root[packed_index(row, source)](x, y) *= shrink;
      }
    }
  });
  return worst.empty() ? 0 : std::ranges::max(worst) / kTolerableResponse;
}

Preconditioner::Momentum Preconditioner::blank_momentum() const {
  Momentum momentum;
  momentum.push_back(
      make_planes(sources_, inverse_factor_[0].width(), inverse_factor_[0].height()));
  for (const Level& level : levels_)
    momentum.push_back(make_planes(sources_, level.gain.width(), level.gain.height()));
  return momentum;
}

void Preconditioner::add_move(Momentum& momentum, float factor, Planes& modes) {
  for (std::size_t j = 0; j < levels_.size(); ++j) {
    for_each_row(team_, levels_[j].gain.height(),
                 [&](int y) { apply_lower_row(levels_[j].root, momentum[j + 1], y); });
    levels_[j].transform->forward(momentum[j + 1]);
  }
  for_each_row(team_, modes[0].height(), [&](int y) {
    apply_lower_transposed_row(inverse_factor_, momentum[0], y);
    for (int i = 0; i < sources_; ++i) {
      float* move = momentum[0][i].row(y);
      for (std::size_t j = 0; j < levels_.size(); ++j) {
        const Plane& gain = levels_[j].gain;
        if (y < gain.height())
          add_product_row(move, gain.row(y), momentum[j + 1][i].row(y), gain.width());
      }
      blend_row(modes[i].row(y), 1, factor, move, modes[i].width());
    }
  });
}

void Preconditioner::project(const Planes& gradient, Momentum& momentum) {
  for_each_row(team_, gradient[0].height(), [&](int y) {
    for (int i = 0; i < sources_; ++i) {
      std::copy_n(gradient[i].row(y), gradient[i].width(), momentum[0][i].row(y));
      for (std::size_t j = 0; j < levels_.size(); ++j) {
        const Plane& gain = levels_[j].gain;
        if (y < gain.height())
          multiply_row(momentum[j + 1][i].row(y), gain.row(y), gradient[i].row(y), gain.width());
      }
    }
    apply_lower_row(inverse_factor_, momentum[0], y);
  });
  for (std::size_t j = 0; j < levels_.size(); ++j) {
    levels_[j].transform->inverse(momentum[j + 1]);
    for_each_row(team_, levels_[j].gain.height(),
                 [&](int y) { apply_lower_transposed_row(levels_[j].root, momentum[j + 1], y); });
  }
}

}  // namespace alst
