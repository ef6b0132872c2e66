#include "core/sample/als_t/even_step.h"

#include "core/compute/radial_table.h"
#include "core/compute/row_math.h"
#include "core/compute/rows.h"
#include "core/compute/small_matrix.h"
#include "core/sample/als_t/kernels.h"
#include "core/sample/archive.h"

namespace alst {
namespace {

// The model with the zero mode's wide prior at every multipole.
SkyModel widened(SkyModel sky) {
  for (Matrix& power : sky.source_power) {
    for (double& value : power.values) value *= kZeroModeWidth * kZeroModeWidth;
  }
  return sky;
}

void unpack_at(const Planes& packed, int x, int y, int size, double* matrix) {
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j) {
      const bool stored = j <= i && !packed[packed_index(i, j)].empty();
      matrix[i * size + j] = stored ? packed[packed_index(i, j)](x, y) : 0;
    }
  }
}

}  // namespace

class EvenProblem::Step : public ModeStep {
 public:
  Step(const EvenProblem& problem, const RandomStream& stream)
      : problem_(problem),
        offsets_(make_planes(problem.model_.sources(), problem.grid_.width, problem.grid_.height)) {
    // With unit ceilings and no forces, a step draws from the Gaussian posterior.
    const std::size_t sources = offsets_.size();
    Planes work = offsets_;
    draw(work, {std::vector(sources, 1.0), std::vector(sources, 0.0)},
         for_purpose(stream, kStartPurpose));
    for (Plane& plane : offsets_) {
      for (float& value : plane.storage()) value *= static_cast<float>(starting_spread(stream));
    }
  }

  void white_modes(Planes& out) const override {
    for_each_row(problem_.team_, problem_.grid_.height, [&](int y) { white_row(out, y); });
  }

  void source_modes(Planes& out) const override {
    for_each_row(problem_.team_, problem_.grid_.height, [&](int y) {
      white_row(out, y);
      apply_lower_row(problem_.root_, out, y);
    });
  }

  double advance(Planes& work, const Stiffness& stiffness, const RandomStream& stream,
                 bool /*adapting*/) override {
    const double change = draw(work, stiffness, for_purpose(stream, kModePurpose));
    return (problem_.wiener_chi_square_ + change) /
           static_cast<double>(problem_.grid_.pixel_count() * problem_.model_.channels());
  }

  bool mode_variances(Planes& planes) const override {
    const ModeModel& model = problem_.model_;
    RadialTable(problem_.grid_, model.sources(), [&](double multipole, double* out) {
      std::ranges::copy(model.variances(multipole, ceilings_), out);
    }).expand(planes, problem_.team_);
    const std::vector<double> zero_mode =
        model.variances(0, problem_.zero_mode_ceilings(ceilings_));
    for (std::size_t i = 0; i < planes.size(); ++i)
      planes[i](0, 0) = static_cast<float>(zero_mode[i]);
    return true;
  }

  void persist(Archive& archive) override {
    archive(std::span(offsets_), ceilings_);
    if (archive.restoring()) factor_ = problem_.factor_planes(ceilings_, std::move(factor_));
  }

 private:
  void white_row(Planes& out, int y) const {
    for (std::size_t i = 0; i < out.size(); ++i) {
      add_row(out[i].row(y), problem_.wiener_[i].row(y), offsets_[i].row(y), out[i].width());
    }
  }

  double draw(Planes& work, const Stiffness& stiffness, const RandomStream& stream) {
    if (stiffness.ceilings != ceilings_) {
      ceilings_ = stiffness.ceilings;
      factor_ = problem_.factor_planes(ceilings_, std::move(factor_));
    }
    const std::vector<float> ceilings(ceilings_.begin(), ceilings_.end());
    const std::vector<float> relaxations(stiffness.relaxations.begin(),
                                         stiffness.relaxations.end());
    const EvenModes modes{problem_.wiener_, factor_, ceilings, relaxations, offsets_};
    return sum_over_rows(problem_.team_, problem_.grid_.height, [&](int y) {
      const double change = draw_even_modes(modes, stream, y, work);
      apply_lower_row(problem_.root_, work, y);
      return change;
    });
  }

  const EvenProblem& problem_;
  Planes offsets_;
  std::vector<double> ceilings_;
  Planes factor_;
};

EvenProblem::EvenProblem(const Planes& data, Grid grid, const ModeModel& model,
                         bool keeps_zero_mode, ThreadTeam& team)
    : grid_(std::move(grid)), model_(model), keeps_zero_mode_(keeps_zero_mode), team_(team) {
  RadialTable(grid_, packed_size(model.sources()), [&](double multipole, double* out) {
    pack_lower(model.root(multipole).values.data(), model.sources(), out);
  }).expand(root_, team);
  for (Plane& plane : root_) {
    if (!plane.empty()) plane(0, 0) *= keeps_zero_mode ? kZeroModeWidth : 0;
  }
  solve(data);
}

// In double precision, so that the steps need handle only offsets of the size of the errors.
void EvenProblem::solve(const Planes& data) {
  const int sources = model_.sources(), channels = model_.channels();
  const int filter_size = sources * channels, columns = filter_size + 2 * channels;
  const Matrix& mixing = model_.sky().mixing;
  const auto tabulate = [&](const ModeModel& model, double multipole, double* out) {
    std::ranges::copy(model.wiener_filter(multipole, mixing).values, out);
    for (int k = 0; k < channels; ++k) {
      out[filter_size + k] = model.beam(k, multipole);
      out[filter_size + channels + k] = 1 / model.sky().noise_power_at(k, multipole);
    }
  };
  wiener_ = make_planes(sources, grid_.width, grid_.height);
  const auto solve_mode = [&](int x, int y, const double* entry) {
    double source[kMaxSources] = {}, root[kMaxSources * kMaxSources], chi_square = 0;
    for (int k = 0; k < channels; ++k) {
      for (int i = 0; i < sources; ++i) source[i] += entry[i * channels + k] * data[k](x, y);
    }
    for (int k = 0; k < channels; ++k) {
      double sky = 0;
      for (int i = 0; i < sources; ++i) sky += mixing(k, i) * source[i];
      const double residual = data[k](x, y) - entry[filter_size + k] * sky;
      chi_square += residual * residual * entry[filter_size + channels + k];
    }
    unpack_at(root_, x, y, sources, root);
    solve_lower(root, sources, source);
    for (int i = 0; i < sources; ++i) wiener_[i](x, y) = static_cast<float>(source[i]);
    return chi_square;
  };
  const RadialTable table(grid_, columns,
                          [&](double multipole, double* out) { tabulate(model_, multipole, out); });
  wiener_chi_square_ = sum_over_rows(team_, grid_.height, [&](int y) {
    std::vector<double> entry(columns);
    double chi_square = 0;
    for (int x = y == 0 ? 1 : 0; x < grid_.width; ++x) {
      table.read(x, y, entry.data());
      chi_square += solve_mode(x, y, entry.data());
    }
    return chi_square;
  });
  if (!keeps_zero_mode_) return;
  const SkyModel wide = widened(model_.sky());
  std::vector<double> entry(columns);
  tabulate(ModeModel(wide, std::vector<Channel>(channels)), 0, entry.data());
  solve_mode(0, 0, entry.data());
}

// Scaling C by w is the same as scaling the factor by w and the ceilings by 1 / w^2.
std::vector<double> EvenProblem::zero_mode_ceilings(std::vector<double> ceilings) const {
  for (double& ceiling : ceilings) ceiling /= zero_mode_width() * zero_mode_width();
  return ceilings;
}

Planes EvenProblem::factor_planes(const std::vector<double>& ceilings, Planes reused) const {
  const int sources = model_.sources();
  RadialTable(grid_, packed_size(sources), [&](double multipole, double* out) {
    pack_lower(model_.factor(multipole, ceilings).values.data(), sources, out);
  }).expand(reused, team_);
  const Matrix zero_mode = model_.factor(0, zero_mode_ceilings(ceilings));
  for (int i = 0; i < sources; ++i) {
    for (int j = 0; j <= i; ++j) {
      Plane& plane = reused[packed_index(i, j)];
      if (!plane.empty()) plane(0, 0) = static_cast<float>(zero_mode_width() * zero_mode(i, j));
    }
  }
  return reused;
}

std::unique_ptr<ModeStep> EvenProblem::start_chain(const RandomStream& stream) const {
  return std::make_unique<Step>(*this, stream);
}

}  // namespace alst
