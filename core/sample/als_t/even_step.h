#pragma once

#include <memory>

#include "core/sample/als_t/mode_model.h"
#include "core/sample/als_t/mode_step.h"

namespace alst {

class ThreadTeam;

// Complete maps with even noise: the likelihood is a small matrix for each mode, and the sources
// are drawn from their exact conditional.
class EvenProblem {
 public:
  // `data` are the channels' cosine modes. `model` and `team` must outlive this, and this its
  // steps.
  EvenProblem(const Planes& data, Grid grid, const ModeModel& model, bool keeps_zero_mode,
              ThreadTeam& team);

  // The sources' modes under a Gaussian prior.
  Planes estimate() const;

  std::unique_ptr<ModeStep> start_chain(const RandomStream& stream) const;

 private:
  class Step;

  RadialRows factors(const std::vector<double>& ceilings) const;
  double zero_mode_width() const { return keeps_zero_mode_ ? kZeroModeWidth : 1e-9; }
  std::vector<double> zero_mode_ceilings(std::vector<double> ceilings) const;
  void solve(const Planes& data);

  Grid grid_;
  const ModeModel& model_;
  bool keeps_zero_mode_;
  ThreadTeam& team_;
  RadialRows root_;
  Planes wiener_;
  double wiener_chi_square_ = 0;
};

}  // namespace alst
