#include <cmath>

#include "core/compute/row_math.h"
#include "core/compute/rows.h"
#include "core/sample/als_t/uneven_problem.h"
#include "core/sample/archive.h"

namespace alst {
namespace {

// The step's square times the greatest stiffness. It is stable below 4; Lanczos's estimate is low.
constexpr double kStepBound = 3;
// The share of momentum that an iteration keeps.
constexpr float kPersistence = 0.8F;
// How far a ceiling may move during burn-in before the preconditioner is built again.
constexpr double kMostDrift = 2.5;

}  // namespace

// Langevin dynamics with momentum, split as BAOAB (Leimkuhler and Matthews 2013). For a Gaussian it
// keeps the exact distribution of the sources at any stable step, and that of the momentum does not
// depend on the forces, so the edges may be drawn again between steps and nothing is rejected.
class UnevenProblem::Step : public ModeStep {
 public:
  Step(UnevenProblem& problem, const RandomStream& stream)
      : problem_(problem),
        team_(problem.context_.team),
        sources_(problem.solve(stream, starting_spread(stream))),
        last_forces_(problem.planes()),
        gradient_(problem.planes()) {}

  void white_modes(Planes& out) const override {
    source_modes(out);
    for_each_row(team_, out[0].height(),
                 [&](int y) { apply_lower_row(problem_.inverse_root_, out, y); });
  }

  void source_modes(Planes& out) const override { blend(out, 0, 1, sources_, team_); }

  double advance(Planes& work, const Stiffness& stiffness, const RandomStream& stream,
                 bool adapting) override {
    const std::vector<double>& ceilings = stiffness.ceilings;
    const double drift = drift_from_design(ceilings);
    if (drift > (adapting ? kMostDrift : 1)) design_for(ceilings);
    // Stiffer ceilings than the design's stiffen no mode by more than they grew.
    double growth = 1;
    for (std::size_t i = 0; i < ceilings.size(); ++i)
      growth = std::max(growth, ceilings[i] / design_[i]);
    const auto step = static_cast<float>(std::sqrt(kStepBound / (stiffness_ * growth)));

    // The last step's closing half kick and this one's opening half are taken together.
    const double old_share = momentum_is_fresh_ ? 0 : 0.5;
    last_ceilings_.resize(ceilings.size());
    for (std::size_t i = 0; i < ceilings.size(); ++i)
      last_ceilings_[i] = std::lerp(ceilings[i], last_ceilings_[i], old_share);
    blend(last_forces_, old_share, 1 - old_share, work, team_);
    const double chi_square = problem_.gradient(sources_, last_ceilings_, &last_forces_,
                                                PixelLikelihood::Data::kInclude, gradient_);
    std::swap(last_forces_, work);
    last_ceilings_ = ceilings;

    preconditioner_->project(gradient_, moves_);
    kick_and_refresh(step, stream);
    preconditioner_->add_move(moves_, step / 2, sources_);
    source_modes(work);
    return chi_square / problem_.likelihood_.data_count();
  }

  void persist(Archive& archive) override {
    std::vector<double> design = design_;
    archive(design, last_ceilings_, std::span(sources_), std::span(last_forces_));
    if (design != design_) design_for(design);
    for (Planes& block : momentum_) archive(std::span(block));
    archive(momentum_is_fresh_);
  }

 private:
  double drift_from_design(const std::vector<double>& ceilings) const {
    if (design_.empty()) return HUGE_VAL;
    double drift = 1;
    for (std::size_t i = 0; i < ceilings.size(); ++i)
      drift = std::max({drift, ceilings[i] / design_[i], design_[i] / ceilings[i]});
    return drift;
  }

  void design_for(const std::vector<double>& ceilings) {
    design_ = ceilings;
    momentum_.clear();
    moves_.clear();
    preconditioner_.reset();
    preconditioner_.emplace(problem_.make_preconditioner(ceilings));
    stiffness_ = problem_.greatest_stiffness(*preconditioner_, ceilings);
    momentum_ = preconditioner_->blank_momentum();
    moves_ = preconditioner_->blank_momentum();
    momentum_is_fresh_ = true;
  }

  // Takes S' gradient in `moves_`, and leaves there the momentum before the refresh plus that
  // after.
  void kick_and_refresh(float step, RandomStream stream) {
    // New momentum has no closing half kick, and about the variance that the stiffest modes' has.
    const bool fresh = std::exchange(momentum_is_fresh_, false);
    const float kick = fresh ? step / 2 : step;
    const float weight = fresh ? std::sqrt(std::max(0.1F, 1 - step * step / 4)) : 1;
    stream.purpose = kModePurpose;
    for (std::size_t block = 0; block < momentum_.size(); ++block, stream.purpose += kMaxSources) {
      const int width = momentum_[block][0].width();
      for_each_row(team_, momentum_[block][0].height(), [&](int y) {
        for (std::size_t i = 0; i < sources_.size(); ++i) {
          float *momentum = momentum_[block][i].row(y), *move = moves_[block][i].row(y);
          if (fresh)
            fill_normal_row(
                momentum, for_purpose(stream, kMomentumPurpose + stream.purpose - kModePurpose + i),
                y, width);
          blend_row(move, -kick, weight, momentum, width);
          fill_normal_row(momentum, for_purpose(stream, stream.purpose + i), y, width);
          blend_row(momentum, std::sqrt(1 - kPersistence * kPersistence), kPersistence, move,
                    width);
          blend_row(move, 1, 1, momentum, width);
        }
      });
    }
  }

  UnevenProblem& problem_;
  ThreadTeam& team_;
  Planes sources_;
  Planes last_forces_;
  std::vector<double> last_ceilings_;
  Planes gradient_;
  std::vector<double> design_;  // the ceilings that the preconditioner was built for
  std::optional<Preconditioner> preconditioner_;
  double stiffness_ = 0;
  Preconditioner::Momentum momentum_;
  Preconditioner::Momentum moves_;
  bool momentum_is_fresh_ = true;
};

std::unique_ptr<ModeStep> UnevenProblem::start_chain(const RandomStream& stream) {
  return std::make_unique<Step>(*this, stream);
}

}  // namespace alst
