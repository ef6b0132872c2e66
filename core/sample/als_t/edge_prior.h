#pragma once

#include <optional>

#include "core/model/estimates.h"
#include "core/sample/als_t/kernels.h"

namespace alst {

class Archive;
class CosineTransform;
class ThreadTeam;

// The Student-t prior on the differences of one shaped source, with its hidden variables.
class EdgePrior {
 public:
  struct Settings {
    double degrees_of_freedom = 4;  // to start from
    bool holds_degrees_of_freedom = false;
    bool varies_locally = true;  // the scale
    double scale = 1;
  };

  EdgePrior(int width, int height, const Settings& settings, ThreadTeam& team);

  // One step of stochastic EM for the scale and, now and then, the degrees of freedom.
  void adapt(const Plane& shaped, int iteration, CosineTransform& transform);
  void adopt_parameters(const EdgePrior& other);

  // Draws the hidden variables, replaces the shaped source by their force on it, and returns the
  // prior's energy.
  double draw(Plane& shaped, const RandomStream& stream);

  // mu: the stiffness that bounds every edge's. It moves only in adapt(), and seldom.
  double ceiling() const { return parameters_.ceiling; }
  // The over-relaxation that suits how far the ceiling is above a typical edge.
  double relaxation() const;

  PriorEstimate estimate() const;
  void persist(Archive& archive);

 private:
  struct Parameters {
    double degrees_of_freedom = 0;
    double scale = 1;        // typical, if it varies
    double least_scale = 1;
    double gamma_limit = 0;
    double ceiling = 0;
  };

  EdgeLaw law() const;
  void fit_shape(const Plane& shaped, bool with_degrees_of_freedom);
  void fit_local_scale(const Plane& shaped, CosineTransform& transform);
  void cover_weights();

  ThreadTeam& team_;
  Settings settings_;
  Parameters parameters_;
  Plane local_scale_;
  EdgeState state_;
};

}  // namespace alst
