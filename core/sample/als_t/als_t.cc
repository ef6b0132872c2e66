#include "core/sample/als_t/als_t.h"

#include <cmath>

#include "core/compute/gaps.h"
#include "core/compute/thread_team.h"
#include "core/sample/als_t/als_t_sampler.h"
#include "core/sample/als_t/coloured_noise.h"
#include "core/sample/als_t/even_step.h"
#include "core/sample/als_t/source_order.h"
#include "core/sample/als_t/source_priors.h"
#include "core/sample/als_t/uneven_problem.h"
#include "core/sample/chains.h"

namespace alst {
namespace {

// Equal weights, summing to 1, on the pixels that some channel observed.
Plane observed_weight(const Observation& observation, const Canvas& canvas) {
  Map weight(observation.grid.pixel_count());
  for (const Channel& channel : observation.channels) {
    for (std::size_t i = 0; i < weight.size(); ++i)
      weight[i] = std::isnan(channel.map[i]) ? weight[i] : 1;
  }
  const auto count = static_cast<float>(std::ranges::count(weight, 1.F));
  for (float& value : weight) value /= count;
  return canvas.plane(canvas.padded(weight, 0));
}

Planes channel_modes(const PatchTask& task, ThreadTeam& team) {
  const Grid& grid = task.observation.grid;
  Planes modes(task.observation.channels.size());
  team.for_each(modes.size(), [&](std::size_t k, int) {
    Map map = task.observation.channels[k].map;
    if (!task.zero_levels_known) remove_mean(map);
    modes[k] = Plane(grid.width, grid.height, map);
  });
  CosineTransform(grid.width, grid.height, team).forward(modes);
  return modes;
}

double count_data(const Observation& observation) {
  double count = 0;
  for (const Channel& channel : observation.channels) {
    count += static_cast<double>(
        std::ranges::count_if(channel.map, [](float value) { return !std::isnan(value); }));
  }
  return count;
}

bool is_even(const PatchTask& task) {
  return !task.canvas().has_margin() && has_even_noise(task.observation);
}

PatchPosterior sample_patch_as_given(const PatchTask& task, Prior prior, const Options& options,
                                     const RunContext& context) {
  const Observation& observation = task.observation;
  const ModeModel model(task.model, observation.channels);
  Presentation presentation{task.canvas()};
  const Canvas& canvas = presentation.canvas;
  if (task.output_beam != Beam{}) {
    presentation.beam = RadialRows(
        RadialTable(canvas.grid, [&](double multipole) { return task.output_beam.at(multipole); }));
  }
  if (has_beams(observation.channels) || !presentation.beam.empty())
    presentation.mean_modes = canvas.planes(model.sources(), context.team);

  std::optional<EvenProblem> even;
  std::optional<UnevenProblem> uneven;
  if (is_even(task)) {
    even.emplace(channel_modes(task, context.team), canvas.grid, model, task.zero_levels_known,
                 context.team);
  } else {
    uneven.emplace(observation, canvas, model, task.zero_levels_known, context);
    if (!task.zero_levels_known) presentation.level_weight = observed_weight(observation, canvas);
  }

  std::vector<AlsTSampler::Source> sources =
      source_priors(model, canvas.grid, even ? even->estimate() : uneven->estimate(), prior,
                    options, context.team);
  const double data_count =
      even ? static_cast<double>(observation.channels.size() * observation.grid.pixel_count())
           : count_data(observation);
  const auto make_sampler = [&](int chain) {
    const RandomStream stream{.seed = options.seed, .chain = static_cast<std::uint32_t>(chain)};
    return std::make_unique<AlsTSampler>(
        even ? even->start_chain(stream) : uneven->start_chain(stream),
        chain + 1 < options.chains ? sources : std::move(sources), presentation, data_count, stream,
        context.team);
  };
  Separation separation = run_chains(make_sampler, default_burn_in(canvas.grid, prior),
                                     observation.grid, options, task.model.estimates(), context);
  return {std::move(separation), std::move(presentation.mean_modes), canvas};
}

PatchPosterior sample_in_order(const PatchTask& task, Prior prior, const Options& options,
                               const RunContext& context) {
  const std::vector<int> order = best_measured_first(task.model);
  const auto restore = [&](Estimates& estimates) {
    std::vector<PriorEstimate> priors = std::move(estimates.priors);
    restore_order(priors, order);
    estimates = task.model.estimates();
    estimates.priors = std::move(priors);
  };
  RunContext inner = context;
  inner.report = [&](Progress progress) {
    restore(progress.estimates);
    context.report(progress);
  };
  const SkyModel model = reordered(task.model, order);
  PatchPosterior posterior =
      sample_patch_as_given(task.with(task.observation, model), prior, options, inner);
  restore(posterior.separation.estimates);
  restore_order(posterior.separation.components, order);
  restore_order(posterior.mean_modes, order);
  return posterior;
}

}  // namespace

bool has_even_noise(const Observation& observation) {
  return std::ranges::all_of(observation.channels, [](const Channel& channel) {
    return channel.noise_rms_map.empty() && !channel.has_gaps();
  });
}

PatchPosterior sample_als_t(const PatchTask& task, const Options& options,
                            const RunContext& context) {
  if (!has_coloured_noise(task.model) || is_even(task))
    return sample_in_order(task, Prior::kFitted, options, context);
  // Neighbours' differences are mostly small scales. If the white equivalent has the wrong noise
  // there, it would fit the wrong prior to them.
  const Prior prior = has_smoothed_noise(task.model) && !options.degrees_of_freedom
                          ? Prior::kGaussian
                          : Prior::kFitted;
  const WhiteEquivalent white = white_equivalent(task, context);
  PatchPosterior posterior =
      sample_in_order(task.with(white.observation, white.model), prior, options, context);
  if (prior == Prior::kGaussian)
    posterior.separation.model_choices.emplace_back(
        "a Gaussian prior where smoothed maps have gaps");
  restore_coloured_variance(task, white.model, options.seed, posterior.separation, context.team);
  return posterior;
}

}  // namespace alst
