#include "core/sample/als_t/preconditioner.h"

#include <array>
#include <cmath>

#include "core/compute/rows.h"
#include "core/compute/small_matrix.h"
#include "core/sample/als_t/bump_size.h"
#include "core/sample/als_t/mode_step.h"

namespace alst {
namespace {

// In the level's own pixels: a narrower bump would be cut off at its Nyquist limit, and ring.
constexpr double kBumpSigma = 1.3;
// A level that adds less than this share to the variance, everywhere, is not worth its transforms.
constexpr double kLeastShare = 0.5;

// S'QS should have no eigenvalue much above 1. Wide bumps overlap, so one row of that size gives
// less response than a single pixel's does.
constexpr double kTolerableResponse = 0.6;
constexpr double kTolerablePixelResponse = 1.8;

// The mean square of each pixel of a row and its neighbours.
void local_mean_squares(const Plane& plane, int y, float* out) {
  const int width = plane.width(), top = std::max(0, y - 1),
            bottom = std::min(plane.height() - 1, y + 1);
  const ScratchRows columns(1, width);
  float* sums = columns[0];
  std::fill_n(sums, width, 0.F);
  for (int row = top; row <= bottom; ++row)
    add_product_row(sums, plane.row(row), plane.row(row), width);
  for (int x = 0; x < width; ++x) {
    const bool left = x > 0, right = x + 1 < width;
    out[x] = ((left ? sums[x - 1] : 0) + sums[x] + (right ? sums[x + 1] : 0)) /
             static_cast<float>((bottom - top + 1) * (1 + int{left} + int{right}));
  }
}

}  // namespace

class Preconditioner::Builder {
 public:
  Builder(const PixelLikelihood& likelihood, const ModeModel& model, const Grid& grid,
          const RadialRows& inverse_root, const std::vector<double>& ceilings, ThreadTeam& team)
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
    const Matrix root = model_.root(multipole);
    Square precision{}, inverse{};
    for (int i = 0; i < size_; ++i) {
      std::array<double, kMaxSources> row{};
      row[i] = 1;
      solve_upper(root.values.data(), size_, row.data());
      add_outer(row.data(), prior_share * ceilings_[i], size_, precision.data());
    }
    for (int k = 0; k < model_.channels(); ++k) {
      add_outer(mixing_row(k), deepest_[k] * std::pow(model_.beam(k, multipole), 2), size_,
                precision.data());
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
    Level level{sigma_pixels,
                width,
                height,
                gaussian_gains(grid_.width, sigma_pixels),
                gaussian_gains(grid_.height, sigma_pixels),
                make_planes(packed_size(size_), width, height, team_),
                std::make_unique<CosineTransform>(width, height, team_)};
    const BumpSize bump(model_.sky().mixing, deepest_, bump_prior(level), sigma_pixels == 0);
    const Planes weights = smoothed_weights(level);
    std::vector<double> shares(height);
    for_each_row(team_, height, [&](int y) {
      std::vector<float> last(weights.size(), -1);
      std::array<double, packed_size(kMaxSources)> packed{};
      for (int x = 0; x < width; ++x) {
        if (differs(weights, x, y, last))
          shares[y] = std::max(shares[y], bump.root(last, packed.data()));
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
      any = std::abs(weights[k](x, y) - last[k]) > 0.15F * last[k];
    for (std::size_t k = 0; k < last.size() && any; ++k) last[k] = weights[k](x, y);
    return any;
  }

  // The prior's precision for one bump: its mean over the bump's modes. A single pixel has them
  // all, and must be sized for the stiffest.
  Square bump_prior(const Level& level) const {
    const int skip_x = level.width / 24 + 1, skip_y = level.height / 24 + 1;
    Square sum{};
    for (int i = 0; i < size_; ++i) {
      Square mean{}, stiffest{};
      double total = 0;
      for (int y = skip_y / 2; y < level.height; y += skip_y) {
        const ScratchRows inverse_root = inverse_root_.row(y);
        for (int x = skip_x / 2; x < level.width; x += skip_x) {
          if (x + y == 0) continue;
          const Square here = prior_term(inverse_root, i, x);
          if (here[i * size_ + i] > stiffest[i * size_ + i]) stiffest = here;
          const double weight = std::pow(level.gain_across(x, 0) * level.gain_down(y, 0), 2);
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
  Square prior_term(RowsIn inverse_root, int source, int x) const {
    std::array<double, kMaxSources> row{};
    for (int j = 0; j <= source; ++j) {
      const float* entry = inverse_root[packed_index(source, j)];
      row[j] = entry == nullptr ? 0 : entry[x];
    }
    Square term{};
    add_outer(row.data(), ceilings_[source], size_, term.data());
    return term;
  }

  // The weight that a bump meets, through each channel's beam.
  Planes smoothed_weights(const Level& level) const {
    const int width = level.width, height = level.height;
    const auto scale = static_cast<float>(
        std::sqrt(1.0 * width * height / static_cast<double>(grid_.pixel_count())));
    Planes weights(model_.channels());
    for_each_map(team_, weights.size(), [&](std::size_t index) {
      const int k = static_cast<int>(index);
      const double beam_pixels = model_.beam_fwhm_arcmin(k) / 2.355 / grid_.pixel_width_arcmin;
      const double sigma = std::hypot(level.sigma_pixels, beam_pixels) / std::numbers::sqrt2;
      const Plane across = gaussian_gains(grid_.width, sigma),
                  down = gaussian_gains(grid_.height, sigma);
      Plane& weight = weights[k] = Plane(width, height);
      for (int y = 0; y < height; ++y) {
        multiply_row(weight.row(y), weight_modes_[k].row(y), across.row(0), width);
        blend_row(weight.row(y), 0, scale * down(y, 0), weight.row(y), width);
      }
      level.transform->inverse(weight);
      // The transform cannot resolve weights below its rounding.
      const auto deepest = static_cast<float>(deepest_[k]);
      for (float& value : weight.storage()) value = std::clamp(value, 1e-7F * deepest, deepest);
    });
    return weights;
  }

  const ModeModel& model_;
  const Grid& grid_;
  const RadialRows& inverse_root_;
  const std::vector<double>& ceilings_;
  ThreadTeam& team_;
  int size_;
  Planes weight_modes_;
  std::vector<double> deepest_;
};

Preconditioner::Preconditioner(const PixelLikelihood& likelihood, const ModeModel& model,
                               const Grid& grid, const RadialRows& inverse_root,
                               const std::vector<double>& ceilings, bool keeps_zero_mode,
                               ThreadTeam& team)
    : team_(team),
      keeps_zero_mode_(keeps_zero_mode),
      sources_(model.sources()),
      width_(grid.width),
      height_(grid.height) {
  const Builder builder(likelihood, model, grid, inverse_root, ceilings, team);
  inverse_factor_ =
      RadialRows(RadialTable(grid, packed_size(sources_), [&](double multipole, double* out) {
        builder.deepest_block(multipole, 1, out);
      }));
  std::vector<double> zero_mode(packed_size(sources_));
  if (keeps_zero_mode)
    builder.deepest_block(0, 1 / (kZeroModeWidth * kZeroModeWidth), zero_mode.data());
  inverse_factor_.set_zero_mode(zero_mode);

  const auto add_level = [&](int coarseness, double sigma_pixels) {
    const auto side = [&](int length) {
      return std::min(length, fast_transform_length((length + coarseness - 1) / coarseness));
    };
    Level level = builder.level(side(grid.width), side(grid.height), sigma_pixels);
    if (level.root.empty()) return;
    level.work = make_planes(sources_, level.width, level.height);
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
    std::vector<float> squares(plane.width());
    const double tolerable = level.sigma_pixels > 0 ? kTolerableResponse : kTolerablePixelResponse;
    for (int y = 0; y < plane.height(); ++y) {
      local_mean_squares(plane, y, squares.data());
      for (int x = 0; x < plane.width(); ++x) {
        if (squares[x] <= tolerable * tolerable) continue;
        const double excess = std::sqrt(squares[x]) / tolerable;
        worst[task] = std::max(worst[task], excess);
        const auto shrink = static_cast<float>(std::sqrt(0.5 / excess));
        for (int row = source; row < sources_; ++row)
          level.root[packed_index(row, source)](x, y) *= shrink;
      }
    }
  });
  return worst.empty() ? 0 : std::ranges::max(worst);
}

Preconditioner::Momentum Preconditioner::blank_momentum() const {
  Momentum momentum;
  momentum.push_back(make_planes(sources_, width_, height_));
  for (const Level& level : levels_)
    momentum.push_back(make_planes(sources_, level.width, level.height));
  return momentum;
}

void Preconditioner::gain_row(const Level& level, int y, float* out) const {
  blend_row(out, 0, level.gain_down(y, 0), level.gain_across.row(0), level.width);
  if (y == 0 && !keeps_zero_mode_) out[0] = 0;
}

void Preconditioner::apply(Planes& modes, const Stages& stages) {
  for_each_row(team_, height_, [&](int y) {
    const auto rows = rows_of(modes, y);
    if (stages.before) stages.before(y, rows);
    const ScratchRows gain(1, width_);
    for (Level& level : levels_) {
      if (y >= level.height) break;
      gain_row(level, y, gain[0]);
      for (int i = 0; i < sources_; ++i)
        multiply_row(level.work[i].row(y), gain[0], rows[i], level.width);
    }
    const ScratchRows inverse_factor = inverse_factor_.row(y);
    apply_lower(inverse_factor, rows, width_);
    stages.between(0, y, rows);
    apply_lower_transposed(inverse_factor, rows, width_);
  });
  for (int block = 1; block < blocks(); ++block) {
    Level& level = levels_[block - 1];
    level.transform->inverse(level.work);
    for_each_row(team_, level.height, [&](int y) {
      const auto root = rows_of(level.root, y), rows = rows_of(level.work, y);
      apply_lower_transposed(root, rows, level.width);
      stages.between(block, y, rows);
      apply_lower(root, rows, level.width);
    });
    level.transform->forward(level.work);
  }
  for_each_row(team_, height_, [&](int y) {
    const auto rows = rows_of(modes, y);
    const ScratchRows gain(1, width_);
    for (const Level& level : levels_) {
      if (y >= level.height) break;
      gain_row(level, y, gain[0]);
      for (int i = 0; i < sources_; ++i)
        add_product_row(rows[i], gain[0], level.work[i].row(y), level.width);
    }
    if (stages.after) stages.after(y, rows);
  });
}

}  // namespace alst
