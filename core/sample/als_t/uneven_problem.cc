#include "core/sample/als_t/uneven_problem.h"

#include <cmath>

#include "core/compute/gaps.h"
#include "core/compute/radial_table.h"
#include "core/compute/row_math.h"
#include "core/compute/rows.h"
#include "core/compute/small_matrix.h"

namespace alst {
namespace {

double dot(const Planes& a, const Planes& b, ThreadTeam& team) {
  return sum_over_rows(team, a[0].height(), [&](int y) {
    double sum = 0;
    for (std::size_t i = 0; i < a.size(); ++i)
      sum += dot_row(a[i].row(y), b[i].row(y), a[i].width());
    return sum;
  });
}

// Of a symmetric tridiagonal matrix, by bisection on its Sturm sequence.
double greatest_eigenvalue(const std::vector<double>& diagonal,
                           const std::vector<double>& squares_below) {
  double low = 0, high = std::accumulate(diagonal.begin(), diagonal.end(), 0.0);
  while (high - low > 1e-4 * high) {
    const double middle = (low + high) / 2;
    double pivot = 1;
    for (std::size_t i = 0; i < diagonal.size() && pivot > 0; ++i)
      pivot = middle - diagonal[i] - squares_below[i] / pivot;
    (pivot > 0 ? high : low) = middle;
  }
  return high;
}

// The Wiener filter for even noise, on maps whose gaps are smoothly filled. It is nearly right away
// from the gaps, however slowly the solver then gets on in them.
Planes filter_filled_maps(const Observation& observation, const Canvas& canvas,
                          const ModeModel& model, bool keeps_zero_mode, ThreadTeam& team) {
  const Grid& grid = canvas.grid;
  Planes modes(observation.channels.size());
  team.for_each(modes.size(), [&](std::size_t k, int) {
    Map map = canvas.padded(observation.channels[k].map, NAN);
    if (!keeps_zero_mode) remove_mean(map);
    fill_gaps(map, grid.width, grid.height);
    modes[k] = canvas.plane(map);
  });
  CosineTransform(grid.width, grid.height, team).forward(modes);
  Planes sources =
      RadialTable(grid, model.sources() * model.channels(), [&](double multipole, double* out) {
        std::ranges::copy(model.wiener_filter(multipole, model.sky().mixing).values, out);
      }).apply(modes, team);
  for (Plane& plane : sources) plane(0, 0) *= keeps_zero_mode ? 1 : 0;
  return sources;
}

}  // namespace

struct UnevenProblem::Descent {
  Planes solution;
  double greatest_eigenvalue = 0;
};

UnevenProblem::UnevenProblem(const Observation& observation, const Canvas& canvas,
                             const ModeModel& model, bool keeps_zero_mode,
                             const RunContext& context)
    : grid_(canvas.grid),
      model_(model),
      keeps_zero_mode_(keeps_zero_mode),
      context_(context),
      likelihood_(observation, canvas, model, keeps_zero_mode, context.team),
      first_guess_(filter_filled_maps(observation, canvas, model, keeps_zero_mode, context.team)),
      scratch_(planes()) {
  const int sources = model.sources();
  RadialTable(grid_, packed_size(sources), [&](double multipole, double* out) {
    const Matrix root = model.root(multipole);
    Matrix inverse(sources, sources);
    for (int i = 0; i < sources; ++i) {
      inverse(i, i) = 1;
      solve_upper(root.values.data(), sources, &inverse(i, 0));
    }
    pack_lower(inverse.values.data(), sources, out);
  }).expand(inverse_root_, context.team);
  for (Plane& plane : inverse_root_) {
    if (!plane.empty()) plane(0, 0) /= kZeroModeWidth;
  }
}

// Q S noise, which leans towards the stiffest modes wherever they are.
Planes UnevenProblem::probe(Preconditioner& preconditioner, const std::vector<double>& ceilings,
                            std::uint32_t round) {
  Preconditioner::Momentum noise = preconditioner.blank_momentum();
  RandomStream stream{.iteration = round, .purpose = kProbePurpose};
  for (Planes& block : noise) {
    for (Plane& plane : block) {
      fill_normal(plane, stream);
      ++stream.purpose;
    }
  }
  Planes moved = planes(), pushed = planes();
  preconditioner.add_move(noise, 1, moved);
  gradient(moved, ceilings, nullptr, PixelLikelihood::Data::kOmit, pushed);
  return pushed;
}

// The bumps are sized from smoothed weights, which is rough where the sky is very bright,
// so their real effect is measured.
Preconditioner UnevenProblem::make_preconditioner(const std::vector<double>& ceilings) {
  Preconditioner preconditioner(likelihood_, model_, grid_, inverse_root_, ceilings,
                                keeps_zero_mode_, context_.team);
  Preconditioner::Momentum response = preconditioner.blank_momentum();
  constexpr std::uint32_t kMostRounds = 8;
  for (std::uint32_t round = 1; round <= kMostRounds; ++round) {
    context_.stop_if_asked();
    preconditioner.project(probe(preconditioner, ceilings, round), response);
    if (preconditioner.restrain(response) < 2) break;
  }
  return preconditioner;
}

double UnevenProblem::gradient(const Planes& sources, const std::vector<double>& ceilings,
                               const Planes* forces, PixelLikelihood::Data data, Planes& gradient) {
  const double chi_square = likelihood_.gradient(sources, data, gradient);
  for_each_row(context_.team, grid_.height, [&](int y) {
    for (std::size_t i = 0; i < sources.size(); ++i)
      std::copy_n(sources[i].row(y), grid_.width, scratch_[i].row(y));
    apply_lower_row(inverse_root_, scratch_, y);
    for (std::size_t i = 0; i < sources.size(); ++i) {
      float* row = scratch_[i].row(y);
      blend_row(row, static_cast<float>(ceilings[i]), forces != nullptr ? -1 : 0,
                forces != nullptr ? (*forces)[i].row(y) : row, grid_.width);
    }
    apply_lower_transposed_row(inverse_root_, scratch_, y);
    for (std::size_t i = 0; i < sources.size(); ++i)
      blend_row(gradient[i].row(y), 1, 1, scratch_[i].row(y), grid_.width);
  });
  return chi_square;
}

// Preconditioned conjugate gradients on Q solution = residual, until a step lowers the energy by
// less than `enough`. Their coefficients are Lanczos's too.
UnevenProblem::Descent UnevenProblem::descend(Preconditioner& preconditioner,
                                              const std::vector<double>& ceilings, Planes residual,
                                              int most_steps, double enough) {
  ThreadTeam& team = context_.team;
  Descent descent{planes()};
  Planes direction = planes(), pushed = planes();
  Preconditioner::Momentum momentum = preconditioner.blank_momentum();
  std::vector<double> diagonal, squares_below;
  double last_norm = HUGE_VAL, last_length = 1;
  int step = 0;
  for (; step < most_steps; ++step) {
    context_.stop_if_asked();
    preconditioner.project(residual, momentum);
    double norm = 0;
    for (const Planes& block : momentum) norm += dot(block, block, team);
    if (!(norm > 0) || (step > 0 && norm * last_length < enough)) break;
    const double turn = norm / last_norm;
    blend(direction, turn, 0, direction, team);
    preconditioner.add_move(momentum, 1, direction);
    gradient(direction, ceilings, nullptr, PixelLikelihood::Data::kOmit, pushed);
    const double length = norm / dot(direction, pushed, team);
    if (!(length > 0)) break;
    blend(descent.solution, 1, length, direction, team);
    blend(residual, 1, -length, pushed, team);
    diagonal.push_back(1 / length + turn / last_length);
    squares_below.push_back(turn / (last_length * last_length));
    last_norm = norm;
    last_length = length;
  }
  descent.greatest_eigenvalue = greatest_eigenvalue(diagonal, squares_below);
  return descent;
}

Planes UnevenProblem::solve(const std::optional<RandomStream>& stream, double spread) {
  const std::vector<double> ones(model_.sources(), 1.0);
  Planes forces = planes(), residual = planes();
  for (std::size_t i = 0; stream && i < forces.size(); ++i)
    fill_normal(forces[i], for_purpose(*stream, kStartPurpose + i));
  blend(forces, spread, 0, forces, context_.team);
  gradient(first_guess_, ones, &forces, PixelLikelihood::Data::kInclude, residual);
  blend(residual, -1, stream ? spread : 0, stream ? likelihood_.random_gradient(*stream) : forces,
        context_.team);

  // A step that gains this much for each mode moves the map by a few hundredths of its error.
  constexpr double kEnough = 2e-5;
  constexpr int kMostSteps = 400;
  Preconditioner preconditioner = make_preconditioner(ones);
  Planes sources = descend(preconditioner, ones, std::move(residual), kMostSteps,
                           kEnough * static_cast<double>(grid_.pixel_count()))
                       .solution;
  blend(sources, 1, 1, first_guess_, context_.team);
  return sources;
}

double UnevenProblem::greatest_stiffness(Preconditioner& preconditioner,
                                         const std::vector<double>& ceilings) {
  constexpr int kSteps = 14;
  return descend(preconditioner, ceilings, probe(preconditioner, ceilings, 0), kSteps, 0)
      .greatest_eigenvalue;
}

}  // namespace alst
