#pragma once

#include <memory>

#include "core/sample/als_t/pixel_likelihood.h"

namespace alst {

// S, with S S' close to the posterior covariance under uneven noise and gaps. Its first block is
// exact where every channel is at its deepest. The others add the variance that is missing
// elsewhere, as Gaussian bumps of every width, so that a wide gap mixes as fast as a narrow one.
class Preconditioner {
 public:
  // S's input: a plane for each source, for each block.
  using Momentum = std::vector<Planes>;

  // `inverse_root` is C^-1, packed; the prior's precision is C^-T diag(ceilings) C^-1.
  Preconditioner(const PixelLikelihood& likelihood, const ModeModel& model, const Grid& grid,
                 const Planes& inverse_root, const std::vector<double>& ceilings,
                 bool keeps_zero_mode, ThreadTeam& team);

  Momentum blank_momentum() const;

  // modes += factor * S momentum. Spoils `momentum`.
  void add_move(Momentum& momentum, float factor, Planes& modes);

  // momentum = S' gradient
  void project(const Planes& gradient, Momentum& momentum);

  // Shrinks the bumps around which `response`, S'QS applied to unit noise, shows that they are too
  // large. Returns the greatest response, over what is tolerable.
  double restrain(Momentum& response);

 private:
  struct Level {
    double sigma_pixels = 0;
    Plane gain;   // on this level's own, coarser grid
    Planes root;  // packed, for each of its pixels
    std::unique_ptr<CosineTransform> transform;
  };
  class Builder;

  ThreadTeam& team_;
  int sources_;
  Planes inverse_factor_;
  std::vector<Level> levels_;
};

}  // namespace alst
