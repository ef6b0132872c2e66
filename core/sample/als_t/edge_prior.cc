#include "core/sample/als_t/edge_prior.h"

#include <cmath>

#include "core/compute/cosine_transform.h"
#include "core/compute/row_math.h"
#include "core/compute/rows.h"
#include "core/sample/als_t/degrees_of_freedom.h"
#include "core/sample/archive.h"
#include "core/summarise/special_functions.h"

namespace alst {
namespace {

// The share of the hidden Gamma's upper tail that is cut off, so that the weights have a bound.
constexpr double kCutTail = 1e-5;
// Smoothing again at each step widens this by itself where the data say little.
constexpr double kScaleSmoothingPixels = 3;
// The quietest region sets the ceiling, and with it how slowly every other region mixes.
constexpr double kLeastScaleShare = 0.25;
constexpr int kIterationsPerScale = 2;
constexpr int kIterationsPerShape = 6;

double geometric_mean(const Plane& plane) {
  constexpr int kSkip = 4;
  double sum = 0, count = 0;
  for (int y = 0; y < plane.height(); y += kSkip) {
    for (int x = 0; x < plane.width(); x += kSkip, ++count)
      sum += std::log(std::max(plane(x, y), 1e-12F));
  }
  return std::exp(sum / count);
}

}  // namespace

EdgePrior::EdgePrior(int width, int height, const Settings& settings, ThreadTeam& team)
    : team_(team),
      settings_(settings),
      parameters_{settings.degrees_of_freedom, settings.scale, settings.scale},
      state_{{Plane(width, height), Plane(width, height)},
             {Plane(width, height), Plane(width, height)}} {
  for (Plane& slack : state_.slack) slack.fill(1);
  if (settings.varies_locally) {
    local_scale_ = Plane(width, height);
    local_scale_.fill(static_cast<float>(settings.scale));
  }
  cover_weights();
}

EdgeLaw EdgePrior::law() const {
  return {static_cast<float>(parameters_.degrees_of_freedom),
          static_cast<float>(parameters_.scale),
          &local_scale_,
          static_cast<float>(parameters_.gamma_limit),
          static_cast<float>(parameters_.ceiling),
          static_cast<float>(relaxation())};
}

double EdgePrior::relaxation() const {
  const double root = std::sqrt(parameters_.ceiling * parameters_.scale * 1);
  return std::clamp((root - 1) / (root + 1), 0.0, 0.8);
}

void EdgePrior::adapt(const Plane& shaped, int iteration, CosineTransform& transform) {
  const bool local = !local_scale_.empty();
  if (iteration % kIterationsPerShape == 0) {
    fit_shape(shaped, iteration > 0 && !settings_.holds_degrees_of_freedom);
  } else if (local && iteration % kIterationsPerScale == 1 % kIterationsPerScale) {
    fit_local_scale(shaped, transform);
  }
  cover_weights();
}

void EdgePrior::fit_shape(const Plane& shaped, bool with_degrees_of_freedom) {
  const StepHistogram steps(shaped, local_scale_, parameters_.scale);
  if (with_degrees_of_freedom) parameters_.degrees_of_freedom = steps.best_degrees_of_freedom();
  const double change = steps.scale_for(parameters_.degrees_of_freedom);
  parameters_.scale *= change;
  parameters_.least_scale *= change;
  for_each_row(team_, local_scale_.height(), [&](int y) {
    blend_row(local_scale_.row(y), 0, static_cast<float>(change), local_scale_.row(y),
              shaped.width());
  });
}

void EdgePrior::fit_local_scale(const Plane& shaped, CosineTransform& transform) {
  const int width = shaped.width(), height = shaped.height();
  const EdgeLaw old = law();
  for_each_row(team_, height, [&](int y) { edge_loads(shaped, old, y, local_scale_); });
  transform.forward(local_scale_);
  const Plane across = gaussian_gains(width, kScaleSmoothingPixels),
              down = gaussian_gains(height, kScaleSmoothingPixels);
  for_each_row(team_, height, [&](int y) {
    multiply_row(local_scale_.row(y), local_scale_.row(y), across.row(0), width);
    blend_row(local_scale_.row(y), 0, down(y, 0), local_scale_.row(y), width);
  });
  transform.inverse(local_scale_);

  parameters_.scale = geometric_mean(local_scale_);
  const auto floor = static_cast<float>(kLeastScaleShare * parameters_.scale);
  std::vector<float> least(height);
  for_each_row(team_, height,
               [&](int y) { least[y] = raise_row(local_scale_.row(y), floor, width); });
  parameters_.least_scale = *std::ranges::min_element(least);
}

// A new ceiling means new factors for every mode, so it is set with room to spare.
void EdgePrior::cover_weights() {
  parameters_.gamma_limit = chi_square_exceeded(parameters_.degrees_of_freedom + 1, kCutTail) / 2;
  const double needed =
      2 * parameters_.gamma_limit / (parameters_.degrees_of_freedom * parameters_.least_scale);
  if (parameters_.ceiling < 1.01 * needed || parameters_.ceiling > 1.6 * needed)
    parameters_.ceiling = 1.25 * needed;
}

void EdgePrior::adopt_parameters(const EdgePrior& other) {
  parameters_ = other.parameters_;
  local_scale_ = other.local_scale_;
}

double EdgePrior::draw(Plane& shaped, const RandomStream& stream) {
  EdgeLaw now = law();
  if (stream.iteration == 0) now.relaxation = 0;  // there is no force yet to reflect
  const double energy = sum_over_rows(
      team_, shaped.height(), [&](int y) { return draw_edges(shaped, now, stream, y, state_); });
  for_each_row(team_, shaped.height(), [&](int y) { gather_forces(state_, y, shaped); });
  return energy;
}

PriorEstimate EdgePrior::estimate() const {
  return {.direction = "all",
          .degrees_of_freedom = parameters_.degrees_of_freedom,
          .scale = parameters_.scale};
}

void EdgePrior::persist(Archive& archive) {
  archive(parameters_, local_scale_, std::span(state_.force), std::span(state_.slack));
}

}  // namespace alst
