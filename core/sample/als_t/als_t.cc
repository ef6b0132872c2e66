#include "core/sample/als_t/als_t.h"

#include <cmath>
#include <numeric>

#include "core/compute/radial_table.h"
#include "core/compute/thread_team.h"
#include "core/sample/als_t/als_t_sampler.h"
#include "core/sample/als_t/degrees_of_freedom.h"
#include "core/sample/als_t/even_step.h"
#include "core/sample/als_t/uneven_problem.h"
#include "core/sample/chains.h"
#include "support/error.h"

namespace alst {
namespace {

// Chains start from a Gaussian posterior, so burn-in has only the t prior to learn.
constexpr int kBurnIn = 60;

bool is_even(const Channel& channel) {
  return channel.noise_rms_map.empty() &&
         std::ranges::none_of(channel.map, [](float value) { return std::isnan(value); });
}

std::vector<AlsTSampler::Source> sources_of(const SkyModel& model, const Options& options) {
  if (options.degrees_of_freedom && !(*options.degrees_of_freedom >= kLeastDegreesOfFreedom)) {
    throw InputError("--degrees-of-freedom", "als-t needs at least 1",
                     "Raise it, or leave it out to have it estimated");
  }
  std::vector<AlsTSampler::Source> sources;
  for (const SkyModel::Source& source : model.sources) {
    // The CMB is known to be the same everywhere, and close to Gaussian.
    const bool is_cmb = source.name == "cmb";
    sources.push_back({source.name,
                       {.degrees_of_freedom = options.degrees_of_freedom.value_or(is_cmb ? 50 : 4),
                        .holds_degrees_of_freedom = options.degrees_of_freedom.has_value(),
                        .varies_locally = !is_cmb}});
  }
  return sources;
}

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
    const Map& map = task.observation.channels[k].map;
    modes[k] = Plane(grid.width, grid.height, map);
    if (task.zero_levels_known) return;
    const auto level = static_cast<float>(std::accumulate(map.begin(), map.end(), 0.0) /
                                          static_cast<double>(map.size()));
    for (float& value : modes[k].storage()) value -= level;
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

}  // namespace

PatchPosterior sample_als_t(const PatchTask& task, const Options& options,
                            const RunContext& context) {
  const Observation& observation = task.observation;
  const ModeModel model(task.model, observation.channels);
  Presentation presentation{task.zero_levels_known ? Canvas::without_margin(observation.grid)
                                                   : Canvas::around(observation, task.output_beam)};
  const Canvas& canvas = presentation.canvas;
  if (task.output_beam != Beam{}) {
    presentation.beam = radial_plane(
        canvas.grid, [&](double multipole) { return task.output_beam.at(multipole); },
        context.team);
  }
  if (model.has_beams() || !presentation.beam.empty())
    presentation.mean_modes = canvas.planes(model.sources());

  std::optional<EvenProblem> even;
  std::optional<UnevenProblem> uneven;
  if (!canvas.has_margin() && std::ranges::all_of(observation.channels, is_even)) {
    even.emplace(channel_modes(task, context.team), canvas.grid, model, task.zero_levels_known,
                 context.team);
  } else {
    uneven.emplace(observation, canvas, model, task.zero_levels_known, context);
    if (!task.zero_levels_known) presentation.level_weight = observed_weight(observation, canvas);
  }

  const std::vector<AlsTSampler::Source> sources = sources_of(task.model, options);
  const double data_count = count_data(observation);
  const auto make_sampler = [&](int chain) {
    const RandomStream stream{.seed = options.seed, .chain = static_cast<std::uint32_t>(chain)};
    return std::make_unique<AlsTSampler>(
        even ? even->start_chain(stream) : uneven->start_chain(stream), sources, presentation,
        data_count, stream, context.team);
  };
  Separation separation =
      run_chains(make_sampler, kBurnIn, observation.grid, options, task.model.estimates(), context);
  return {std::move(separation), std::move(presentation.mean_modes), canvas};
}

}  // namespace alst
