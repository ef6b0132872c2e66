#pragma once

#include <memory>
#include <optional>

#include "core/model/run_context.h"
#include "core/sample/als_t/mode_step.h"
#include "core/sample/als_t/preconditioner.h"

namespace alst {

// Uneven noise, gaps and margins. Given the edges' forces the sources are still Gaussian, with a
// precision Q that can be applied but not factored. Sources are in cosine modes.
class UnevenProblem {
 public:
  // `observation`, `model` and `context` must outlive this, and this its steps.
  UnevenProblem(const Observation& observation, const Canvas& canvas, const ModeModel& model,
                bool keeps_zero_mode, const RunContext& context);

  // About the mean under a Gaussian prior, away from the gaps.
  const Planes& estimate();

  // The mean under a Gaussian prior, or with a stream a draw, its scatter multiplied by `spread`.
  Planes solve(const std::optional<RandomStream>& stream = std::nullopt, double spread = 1);

  std::unique_ptr<ModeStep> start_chain(const RandomStream& stream);

 private:
  class Step;

  Planes planes() const {
    return make_planes(model_.sources(), grid_.width, grid_.height, context_.team);
  }
  Preconditioner make_preconditioner(const std::vector<double>& ceilings);
  Planes probe(Preconditioner& preconditioner, const std::vector<double>& ceilings,
               std::uint32_t round);

  // Adds a row of the prior's gradient. `forces`, on x, may be empty.
  void add_prior_gradient(RowsIn sources, const std::vector<double>& ceilings, RowsIn forces, int y,
                          RowsOut gradient) const;

  // pushed = Q sources. Returns sources . pushed.
  double apply_precision(const Planes& sources, const std::vector<double>& ceilings,
                         Planes& pushed);

  // The greatest eigenvalue of S'QS, from below, by Lanczos's method.
  double greatest_stiffness(Preconditioner& preconditioner, const std::vector<double>& ceilings);

  // Adds Q^-1 residual to `solution`, if there is one. Returns the greatest eigenvalue met.
  double descend(Preconditioner& preconditioner, const std::vector<double>& ceilings,
                 Planes residual, int most_steps, double enough, Planes& solution);

  const Observation& observation_;
  Canvas canvas_;
  const Grid& grid_;
  const ModeModel& model_;
  bool keeps_zero_mode_;
  const RunContext& context_;
  PixelLikelihood likelihood_;
  RadialRows inverse_root_;
  // What solve() keeps between calls. A chain's first step frees it.
  Planes first_guess_;
  std::optional<Preconditioner> gaussian_preconditioner_;
};

}  // namespace alst
