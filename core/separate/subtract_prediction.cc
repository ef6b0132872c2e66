#include "core/separate/subtract_prediction.h"

#include <cmath>

#include "core/compute/gaps.h"
#include "core/compute/thread_team.h"
#include "core/sample/als_t/prediction.h"

namespace alst {
namespace {

void subtract_means(Map& map, const Separation& result, int channel) {
  for (std::size_t i = 0; i < result.components.size(); ++i) {
    const auto weight = static_cast<float>(result.estimates.mixing(channel, static_cast<int>(i)));
    const Map& mean = result.components[i].mean;
    for (std::size_t n = 0; n < map.size(); ++n) map[n] -= weight * mean[n];
  }
}

void smooth_observed(Map& map, const Beam& beam, const Grid& grid, ThreadTeam& team) {
  if (beam.fwhm_arcmin == 0) return;
  Map filled = map;
  fill_gaps(filled, grid.width, grid.height);
  filled = smoothed(modes_of({filled}, grid, team)[0], beam, Canvas::without_margin(grid), team);
  for (std::size_t i = 0; i < map.size(); ++i) map[i] = std::isnan(map[i]) ? NAN : filled[i];
}

}  // namespace

void subtract_prediction(Observation& observation, const Resolution& resolution,
                         const PatchPosterior& posterior, Method method, ThreadTeam& team) {
  const Separation& result = posterior.separation;
  std::vector<int> direct;
  for (int k = 0; k < std::ssize(observation.channels); ++k) {
    Channel& channel = observation.channels[k];
    if (method != Method::kAlsT) {
      smooth_observed(channel.map, relative_beam({result.fwhm_arcmin}, channel.beam),
                      observation.grid, team);
    }
    if (method != Method::kAlsT || !resolution.has_beams()) {
      direct.push_back(k);
      continue;
    }
    const Map model = predict(posterior.mean_modes, result.estimates.mixing, k,
                              resolution.channels[k], posterior.canvas, team);
    for (std::size_t n = 0; n < model.size(); ++n) channel.map[n] -= model[n];
  }
  team.for_each(direct.size(), [&](std::size_t i, int) {
    subtract_means(observation.channels[direct[i]].map, result, direct[i]);
  });
}

}  // namespace alst
