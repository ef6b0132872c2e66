#pragma once

#include <memory>

#include "core/sample/als_t/pixel_likelihood.h"

namespace alst {

// S, with S S' close to the posterior covariance under uneven noise and gaps. Its first block is
// exact where every channel is at its deepest. The others add the variance that is missing
// elsewhere, as Gaussian bumps of every width, so that a wide gap mixes as fast as a narrow one.
class Preconditioner {
 public:
  // `inverse_root` is C^-1, packed; the prior's precision is C^-T diag(ceilings) C^-1.
  Preconditioner(const PixelLikelihood& likelihood, const ModeModel& model, const Grid& grid,
                 const RadialRows& inverse_root, const std::vector<double>& ceilings,
                 bool keeps_zero_mode, ThreadTeam& team);

  // S's input: a plane for each source, for each block.
  using Momentum = std::vector<Planes>;
  Momentum blank_momentum() const;

  // The stages of apply(). Each sees every row once, on any thread, and may change it.
  struct Stages {
    std::function<void(int y, RowsOut gradient)> before;
    std::function<void(int block, int y, RowsOut momentum)> between;
    std::function<void(int y, RowsOut move)> after;
  };

  // Replaces `modes` by S S' modes. The stages' work rides on the same passes through memory.
  void apply(Planes& modes, const Stages& stages);

  int blocks() const { return static_cast<int>(levels_.size()) + 1; }
  int block_width(int block) const { return block == 0 ? width_ : levels_[block - 1].width; }

  // Shrinks the bumps around which `response`, S'QS applied to unit noise, shows that they are too
  // large. Returns the greatest of those responses, over what is tolerable.
  double restrain(Momentum& response);

 private:
  struct Level {
    double sigma_pixels = 0;
    int width = 0;  // of this level's own, coarser grid
    int height = 0;
    Plane gain_across, gain_down;
    Planes root;  // packed, for each of its pixels
    std::unique_ptr<CosineTransform> transform;
    Planes work;
  };
  class Builder;

  void gain_row(const Level& level, int y, float* out) const;

  ThreadTeam& team_;
  bool keeps_zero_mode_;
  int sources_;
  int width_;
  int height_;
  RadialRows inverse_factor_;
  std::vector<Level> levels_;
};

}  // namespace alst
