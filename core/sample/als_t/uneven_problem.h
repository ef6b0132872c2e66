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
  // `model` and `context` must outlive this, and this its steps.
  UnevenProblem(const Observation& observation, const Canvas& canvas, const ModeModel& model,
                bool keeps_zero_mode, const RunContext& context);

  // The mean under a Gaussian prior, or with a stream a draw, its scatter multiplied by `spread`.
  Planes solve(const std::optional<RandomStream>& stream = std::nullopt, double spread = 1);

  std::unique_ptr<ModeStep> start_chain(const RandomStream& stream);

 private:
  class Step;

  Planes planes() const { return make_planes(model_.sources(), grid_.width, grid_.height); }
  Preconditioner make_preconditioner(const std::vector<double>& ceilings);
  Planes probe(Preconditioner& preconditioner, const std::vector<double>& ceilings,
               std::uint32_t round);

  // The gradient of the energy, given forces on x (which may be null). Returns chi-square.
  double gradient(const Planes& sources, const std::vector<double>& ceilings, const Planes* forces,
                  PixelLikelihood::Data data, Planes& gradient);

  // The greatest eigenvalue of S'QS, from below, by Lanczos's method.
  double greatest_stiffness(Preconditioner& preconditioner, const std::vector<double>& ceilings);

  struct Descent;
  Descent descend(Preconditioner& preconditioner, const std::vector<double>& ceilings,
                  Planes residual, int most_steps, double enough);

  Grid grid_;
  const ModeModel& model_;
  bool keeps_zero_mode_;
  const RunContext& context_;
  PixelLikelihood likelihood_;
  Planes inverse_root_;
  Planes first_guess_;
  Planes scratch_;
};

}  // namespace alst
