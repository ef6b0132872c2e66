#include "core/sample/als_t/uneven_problem.h"

#include <cmath>

#include "core/compute/gaps.h"
#include "core/compute/rows.h"
#include "core/compute/small_matrix.h"

namespace alst {
namespace {

double dot(RowsIn a, RowsIn b, int width) {
  double sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum += dot_row(a[i], b[i], width);
  return sum;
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
  Planes sources = apply_matrices(model.wiener_table(grid), modes, team);
  for (Plane& plane : sources) plane(0, 0) *= keeps_zero_mode ? 1 : 0;
  return sources;
}

}  // namespace

UnevenProblem::UnevenProblem(const Observation& observation, const Canvas& canvas,
                             const ModeModel& model, bool keeps_zero_mode,
                             const RunContext& context)
    : observation_(observation),
      canvas_(canvas),
      grid_(canvas_.grid),
      model_(model),
      keeps_zero_mode_(keeps_zero_mode),
      context_(context),
      likelihood_(observation, canvas, model, keeps_zero_mode, context.team) {
  const int sources = model.sources();
  inverse_root_ =
      RadialRows(RadialTable(grid_, packed_size(sources), [&](double multipole, double* out) {
        const Matrix root = model.root(multipole);
        Matrix inverse(sources, sources);
        for (int i = 0; i < sources; ++i) {
          inverse(i, i) = 1;
          solve_upper(root.values.data(), sources, &inverse(i, 0));
        }
        pack_lower(inverse.values.data(), sources, out);
      }));
  inverse_root_.scale_zero_mode(1 / kZeroModeWidth);
}

// Q S noise, which leans towards the stiffest modes wherever they are.
Planes UnevenProblem::probe(Preconditioner& preconditioner, const std::vector<double>& ceilings,
                            std::uint32_t round) {
  const auto draw_noise = [&](int block, int y, RowsOut rows) {
    RandomStream stream{.iteration = round, .purpose = kProbePurpose + block * kMaxSources};
    for (float* row : rows) {
      fill_normal_row(row, stream, y, preconditioner.block_width(block));
      ++stream.purpose;
    }
  };
  Planes moved = planes(), pushed = planes();
  preconditioner.apply(moved, {.between = draw_noise});
  apply_precision(moved, ceilings, pushed);
  return pushed;
}

// The bumps are sized from smoothed weights, which is rough where the sky is very bright,
// so their real effect is measured.
Preconditioner UnevenProblem::make_preconditioner(const std::vector<double>& ceilings) {
  Preconditioner preconditioner(likelihood_, model_, grid_, inverse_root_, ceilings,
                                keeps_zero_mode_, context_.team);
  Preconditioner::Momentum response = preconditioner.blank_momentum();
  const auto record = [&](int block, int y, RowsOut rows) {
    for (std::size_t i = 0; i < rows.size(); ++i)
      std::copy_n(rows[i], preconditioner.block_width(block), response[block][i].row(y));
  };
  constexpr std::uint32_t kMostRounds = 8;
  for (std::uint32_t round = 1; round <= kMostRounds; ++round) {
    context_.stop_if_asked();
    Planes pushed = probe(preconditioner, ceilings, round);
    preconditioner.apply(pushed, {.between = record});
    if (preconditioner.restrain(response) < 2) break;
  }
  return preconditioner;
}

void UnevenProblem::add_prior_gradient(RowsIn sources, const std::vector<double>& ceilings,
                                       RowsIn forces, int y, RowsOut gradient) const {
  const int width = grid_.width;
  const ScratchRows inverse_root = inverse_root_.row(y), pull(model_.sources(), width);
  for (int i = 0; i < model_.sources(); ++i) std::copy_n(sources[i], width, pull[i]);
  apply_lower(inverse_root, pull, width);
  for (int i = 0; i < model_.sources(); ++i) {
    blend_row(pull[i], static_cast<float>(ceilings[i]), forces.empty() ? 0 : -1,
              forces.empty() ? pull[i] : forces[i], width);
  }
  apply_lower_transposed(inverse_root, pull, width);
  for (int i = 0; i < model_.sources(); ++i) add_row(gradient[i], gradient[i], pull[i], width);
}

double UnevenProblem::apply_precision(const Planes& sources, const std::vector<double>& ceilings,
                                      Planes& pushed) {
  likelihood_.gradient(sources, PixelLikelihood::Data::kOmit, pushed);
  return sum_over_rows(context_.team, grid_.height, [&](int y) {
    add_prior_gradient(rows_of(sources, y), ceilings, {}, y, rows_of(pushed, y));
    return dot(rows_of(sources, y), rows_of(pushed, y), grid_.width);
  });
}

// Preconditioned conjugate gradients, until a step lowers the energy by less than `enough`. Their
// coefficients are Lanczos's too.
double UnevenProblem::descend(Preconditioner& preconditioner, const std::vector<double>& ceilings,
                              Planes residual, int most_steps, double enough, Planes& solution) {
  const int width = grid_.width;
  Planes direction = planes(), work = planes();
  std::vector<double> diagonal, squares_below;
  double last_norm = HUGE_VAL, length = 0;
  for (int step = 0;; ++step) {
    context_.stop_if_asked();
    // `work` holds Q direction, and is left with the new residual, preconditioned.
    const auto move_on = [&](int y, RowsOut rows) {
      const auto reach = static_cast<float>(length);
      for (std::size_t i = 0; i < rows.size(); ++i) {
        if (!solution.empty()) blend_row(solution[i].row(y), 1, reach, direction[i].row(y), width);
        blend_row(residual[i].row(y), 1, -reach, rows[i], width);
        std::copy_n(residual[i].row(y), width, rows[i]);
      }
    };
    Matrix norms(preconditioner.blocks(), grid_.height);
    const auto measure = [&](int block, int y, RowsOut rows) {
      norms(block, y) = dot(rows, rows, preconditioner.block_width(block));
    };
    preconditioner.apply(work, {.before = move_on, .between = measure});
    const double norm = std::accumulate(norms.values.begin(), norms.values.end(), 0.0);
    if (step == most_steps || !(norm > 0) || (step > 0 && norm * length < enough)) break;
    const double turn = norm / last_norm, last_length = step > 0 ? length : 1;
    blend(direction, turn, 1, work, context_.team);
    length = norm / apply_precision(direction, ceilings, work);
    if (!(length > 0)) break;
    diagonal.push_back(1 / length + turn / last_length);
    squares_below.push_back(turn / (last_length * last_length));
    last_norm = norm;
  }
  return greatest_eigenvalue(diagonal, squares_below);
}

const Planes& UnevenProblem::estimate() {
  if (first_guess_.empty())
    first_guess_ =
        filter_filled_maps(observation_, canvas_, model_, keeps_zero_mode_, context_.team);
  return first_guess_;
}

Planes UnevenProblem::solve(const std::optional<RandomStream>& stream, double spread) {
  ThreadTeam& team = context_.team;
  const std::vector<double> ones(model_.sources(), 1.0);
  if (!gaussian_preconditioner_) gaussian_preconditioner_.emplace(make_preconditioner(ones));
  Planes sources = estimate(), residual = planes();
  likelihood_.gradient(sources, PixelLikelihood::Data::kInclude, residual);
  for_each_row(team, grid_.height, [&](int y) {
    const ScratchRows forces(stream ? model_.sources() : 0, grid_.width);
    for (int i = 0; stream && i < model_.sources(); ++i) {
      fill_normal_row(forces[i], for_purpose(*stream, kStartPurpose + i), y, grid_.width);
      blend_row(forces[i], 0, static_cast<float>(spread), forces[i], grid_.width);
    }
    add_prior_gradient(rows_of(sources, y), ones, forces, y, rows_of(residual, y));
  });
  if (stream) blend(residual, 1, -spread, likelihood_.random_gradient(*stream), team);
  blend(residual, 0, -1, residual, team);

  // A step that gains this much for each mode moves the map by a few hundredths of its error.
  constexpr double kEnough = 2e-5;
  constexpr int kMostSteps = 400;
  descend(*gaussian_preconditioner_, ones, std::move(residual), kMostSteps,
          kEnough * static_cast<double>(grid_.pixel_count()), sources);
  return sources;
}

double UnevenProblem::greatest_stiffness(Preconditioner& preconditioner,
                                         const std::vector<double>& ceilings) {
  constexpr int kSteps = 14;
  Planes none;
  return descend(preconditioner, ceilings, probe(preconditioner, ceilings, 0), kSteps, 0, none);
}

}  // namespace alst
