#include "core/separate/patch_spectra.h"

#include <cmath>
#include <utility>

#include "core/compute/gaps.h"
#include "core/compute/thread_team.h"
#include "core/sample/als_t/prediction.h"
#include "core/sample/als_t/uneven_problem.h"
#include "core/separate/rim.h"

namespace alst {
namespace {

std::vector<Map> completed_maps(const PatchTask& task, const RandomStream& stream,
                                const RunContext& context) {
  ThreadTeam& team = context.team;
  const Observation& observation = task.observation;
  const Canvas canvas = task.canvas(), patch = Canvas::without_margin(observation.grid);
  const ModeModel model(task.model, observation.channels);
  const Planes wide =
      UnevenProblem(observation, canvas, model, task.zero_levels_known, context).solve(stream);
  const Planes mirrored = cropped_modes(wide, canvas, team);

  std::vector<Map> maps;
  for (int k = 0; k < model.channels(); ++k) {
    const Channel& channel = observation.channels[k];
    Map residual = predict(wide, task.model.mixing, k, channel.beam, canvas, team);
    double level = 0, observed = 0;
    for (std::size_t n = 0; n < residual.size(); ++n) {
      residual[n] = channel.map[n] - residual[n];
      if (std::isnan(residual[n])) continue;
      level += residual[n];
      ++observed;
    }
    const auto noise_power = [&](double multipole) {
      return task.model.noise_power_at(k, multipole);
    };
    const bool has_gaps = observed < static_cast<double>(residual.size());
    const Map noise = has_gaps ? gaussian_field(patch.grid, noise_power,
                                                {.chain = ~1U, .purpose = kNoisePurpose + k}, team)
                               : Map();
    Map map = predict(mirrored, task.model.mixing, k, channel.beam, patch, team);
    for (std::size_t n = 0; n < map.size(); ++n) {
      map[n] +=
          std::isnan(residual[n]) ? noise[n] : static_cast<float>(residual[n] - level / observed);
    }
    maps.push_back(std::move(map));
  }
  return maps;
}

}  // namespace

RingSpectra completed_ring_spectra(const PatchTask& task, const RunContext& context) {
  // The fit is the same for every seed, so that seeds differ by Monte Carlo error alone.
  const RandomStream stream{.chain = ~0U};
  std::vector<Map> maps = has_narrow_rim(task) ? maps_without_drawn_spill(task, stream, context)
                                               : completed_maps(task, stream, context);
  const Grid& grid = task.observation.grid;
  Planes planes(maps.size());
  context.team.for_each(maps.size(), [&](std::size_t k, int) {
    remove_mean(maps[k]);
    planes[k] = Plane(grid.width, grid.height, std::exchange(maps[k], {}));
  });
  return ring_spectra_of_complete_maps(std::move(planes), grid, task.observation.channels,
                                       context.team);
}

}  // namespace alst
