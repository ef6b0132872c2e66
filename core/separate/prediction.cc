#include "core/separate/prediction.h"

#include <cmath>

#include "core/compute/cosine_transform.h"
#include "core/compute/gaps.h"
#include "core/compute/radial_table.h"
#include "core/compute/row_math.h"
#include "core/compute/thread_team.h"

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

Map smoothed(Plane modes, const Beam& beam, const Canvas& canvas, ThreadTeam& team) {
  if (beam != Beam{}) {
    const Plane gain = radial_plane(
        canvas.grid, [&](double multipole) { return beam.at(multipole); }, team);
    for (int y = 0; y < modes.height(); ++y)
      multiply_row(modes.row(y), modes.row(y), gain.row(y), modes.width());
  }
  CosineTransform(modes.width(), modes.height(), team).inverse(modes);
  return canvas.cropped(modes);
}

Map gaussian_field(const Grid& grid, const std::function<double(double)>& power,
                   const RandomStream& stream, ThreadTeam& team) {
  Plane modes(grid.width, grid.height);
  fill_normal(modes, stream);
  const Plane rms = radial_plane(
      grid, [&](double multipole) { return std::sqrt(power(multipole)); }, team);
  for (int y = 0; y < grid.height; ++y)
    multiply_row(modes.row(y), modes.row(y), rms.row(y), grid.width);
  return smoothed(std::move(modes), {}, Canvas::without_margin(grid), team);
}

Planes modes_of(const std::vector<Map>& maps, const Grid& grid, ThreadTeam& team) {
  Planes modes;
  for (const Map& map : maps) modes.emplace_back(grid.width, grid.height, map);
  CosineTransform(grid.width, grid.height, team).forward(modes);
  return modes;
}

Map predict(const Planes& modes, const Matrix& mixing, int channel, const Beam& beam,
            const Canvas& canvas, ThreadTeam& team) {
  Plane mixed(canvas.grid.width, canvas.grid.height);
  for (int y = 0; y < mixed.height(); ++y) {
    for (int i = 0; i < mixing.columns; ++i) {
      blend_row(mixed.row(y), 1, static_cast<float>(mixing(channel, i)), modes[i].row(y),
                mixed.width());
    }
  }
  return smoothed(std::move(mixed), beam, canvas, team);
}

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
