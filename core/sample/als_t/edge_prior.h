#pragma once

#include <optional>

#include "core/model/estimates.h"
#include "core/sample/als_t/kernels.h"

namespace alst {

class Archive;
class ThreadTeam;

// The Student-t prior on the differences of one shaped source, with its hidden variables.
class EdgePrior {
 public:
  struct Settings {
    double degrees_of_freedom = 4;  // to start from
    double least_degrees_of_freedom = 1;
    bool adapts = true;
    bool holds_degrees_of_freedom = false;
    // The scale varies over the map, smoothed by this much at each step. Zero: it is uniform.
    double smoothing_pixels = 0;
    double least_scale = 0;
    int local_iterations = 0;  // how long the local scale is fitted for, before the tails are
    // Over-relaxation keeps the size of a mode for some iterations. This is the most that it may.
    double longest_memory = 10;
    // A pattern that the local scale starts from, and that smoothing leaves alone. May be empty.
    Plane guide;
    int guided_iterations = 0;  // how long the chain has to take it up, before the scale is fitted
  };

  EdgePrior(int width, int height, Settings settings, ThreadTeam& team);

  // One step of stochastic EM for the scale and, now and then, the degrees of freedom.
  void adapt(const Plane& shaped, int iteration);
  void adopt_parameters(const EdgePrior& other);

  // A uniform scale with the most degrees of freedom is taken as Gaussian. It has no hidden
  // variables, and its force is zero.
  bool is_gaussian() const;
  bool adapts_at(int iteration) const;

  // Draws the hidden variables, replaces the shaped source by their force on it, and returns the
  // prior's energy.
  double draw(Plane& shaped, const RandomStream& stream);

  // mu: the stiffness that bounds every edge's. It seldom moves.
  double ceiling() const { return parameters_.ceiling; }
  // Once nothing adapts, room to spare would only slow the chain.
  void tighten_ceiling();
  // Adler's over-relaxation, which cuts the slowdown from a high ceiling to its square root.
  double relaxation() const;

  PriorEstimate estimate() const;
  void persist(Archive& archive);

 private:
  struct Parameters {
    double degrees_of_freedom = 0;
    double scale = 1;  // typical, if it varies
    double least_scale = 1;
    double greatest_scale = 1;
    double gamma_limit = 0;
    double ceiling = 0;
  };

  bool has_tails() const;
  EdgeLaw law() const;
  void fit_shape(const Plane& shaped, bool with_degrees_of_freedom);
  void fit_local_scale(const Plane& shaped);
  void average_local_scale(int iteration);
  void bound_local_scale();
  double greatest_weight() const;
  void cover_weights();
  void make_state(int sides_with_slack);

  ThreadTeam& team_;
  int width_;
  int height_;
  Settings settings_;
  Parameters parameters_;
  Plane local_scale_;
  // While it is fitted: its running mean, and what one draw says of it.
  Plane mean_scale_;
  Plane loads_;
  EdgeState state_;  // only the planes that the last draw needed
  int sides_with_slack_ = 0;
  std::int64_t next_iteration_ = -1;  // the one whose forces may be reflections of these
};

}  // namespace alst
