#include "core/separate/patch.h"

#include <absl/strings/str_format.h>

#include "core/compute/cosine_transform.h"
#include "core/compute/gaps.h"
#include "core/compute/radial_table.h"
#include "core/compute/row_math.h"
#include "core/fit/fd_cca.h"
#include "core/fit/fit_spectra.h"
#include "core/sample/pixel/pixel_methods.h"
#include "core/separate/mixing_uncertainty.h"
#include "core/separate/report_model.h"
#include "core/separate/residuals.h"
#include "support/error.h"

namespace alst {
namespace {

Map smoothed(Plane modes, const Beam& beam, const Canvas& canvas, ThreadTeam& team) {
  const Plane gain = radial_plane(
      canvas.grid, [&](double multipole) { return beam.at(multipole); }, team);
  for (int y = 0; y < modes.height(); ++y)
    multiply_row(modes.row(y), modes.row(y), gain.row(y), modes.width());
  CosineTransform(modes.width(), modes.height(), team).inverse(modes);
  return canvas.cropped(modes);
}

Map predict(const PatchPosterior& posterior, int channel, const Beam& beam, ThreadTeam& team) {
  const Matrix& mixing = posterior.separation.estimates.mixing;
  Plane modes(posterior.canvas.grid.width, posterior.canvas.grid.height);
  for (int y = 0; y < modes.height(); ++y) {
    for (int i = 0; i < mixing.columns; ++i) {
      blend_row(modes.row(y), 1, static_cast<float>(mixing(channel, i)),
                posterior.mean_modes[i].row(y), modes.width());
    }
  }
  return smoothed(std::move(modes), beam, posterior.canvas, team);
}

// A method that knows one beam can be compared only with data smoothed to that beam.
void smooth_channels_to(const Beam& common, Observation& observation, ThreadTeam& team) {
  const Canvas canvas = Canvas::without_margin(observation.grid);
  for (Channel& channel : observation.channels) {
    const Beam beam = relative_beam(common, channel.beam);
    if (beam.fwhm_arcmin == 0) continue;
    Map filled = channel.map;
    fill_gaps(filled, canvas.grid.width, canvas.grid.height);
    Plane modes = canvas.plane(filled);
    CosineTransform(modes.width(), modes.height(), team).forward(modes);
    filled = smoothed(std::move(modes), beam, canvas, team);
    for (std::size_t i = 0; i < filled.size(); ++i)
      channel.map[i] = std::isnan(channel.map[i]) ? NAN : filled[i];
  }
}

void require_enough_sky(const RingSpectra& spectra) {
  double modes = 0;
  for (const RingSpectra::Ring& ring : spectra.rings) modes += ring.modes;
  constexpr int kLeastModes = 12;
  if (modes >= kLeastModes) return;
  throw InputError(
      "channels",
      absl::StrFormat(
          "only about %.0f pixels are observed in every channel, too few to fit the spectra",
          modes),
      "Give larger maps, mask less, or leave out a channel that covers other sky");
}

SkyModel fit_patch(Observation& observation, const Resolution& resolution, const Options& options,
                   const RunContext& context) {
  context.report({.stage = Stage::kFitting});
  const BorrowedBeams relative(observation, resolution.channels);
  const RingSpectra spectra = measure_ring_spectra(observation, context.team);
  require_enough_sky(spectra);
  if (options.start == Start::kFdCca && !observation.mixing) {
    return fit_by_fd_cca(spectra, options, context);
  }
  return fit_spectra(spectra, observation.mixing, options, context).model;
}

}  // namespace

PatchPosterior sample_patch(Observation& observation, const Resolution& resolution,
                            const SkyModel& model, bool zero_levels_known, const Options& options,
                            const RunContext& context) {
  const bool is_default = options.method == Method::kAlsT;
  PatchPosterior posterior{.canvas = Canvas::without_margin(observation.grid)};
  if (!is_default) {
    posterior.separation =
        separate_by_pixel(observation, model, options, context, zero_levels_known);
  }

  const BorrowedBeams relative(observation, is_default
                                                ? resolution.channels
                                                : std::vector<Beam>(resolution.channels.size()));
  const PatchTask task{observation, model, is_default ? resolution.output : Beam{},
                       zero_levels_known};
  if (is_default) {
    posterior = sample_als_t(task, options, context);
    posterior.separation.fwhm_arcmin = resolution.fwhm_arcmin;
  }
  context.report({.stage = Stage::kSummarising, .estimates = posterior.separation.estimates});
  if (posterior.mean_modes.empty()) {
    for (const Component& component : posterior.separation.components)
      posterior.mean_modes.push_back(posterior.canvas.plane(component.mean));
    CosineTransform(observation.grid.width, observation.grid.height, context.team)
        .forward(posterior.mean_modes);
  }
  add_mixing_uncertainty(task, options.seed, posterior, context.team);
  return posterior;
}

Separation separate_patch(Observation& observation, const Options& options,
                          const RunContext& context) {
  Stopwatch watch;
  const Resolution resolution = choose_resolution(observation, options.fwhm_arcmin);
  const SkyModel model = fit_patch(observation, resolution, options, context);
  watch.lap("fit");
  PatchPosterior posterior = sample_patch(observation, resolution, model, false, options, context);
  watch.lap("sample");

  Separation& result = posterior.separation;
  const bool is_default = options.method == Method::kAlsT;
  if (!is_default) smooth_channels_to(Beam{result.fwhm_arcmin}, observation, context.team);
  take_residuals(
      observation, model,
      [&](int k) {
        const bool direct =
            !is_default || (resolution.channels[k] == Beam{} && resolution.output == Beam{} &&
                            !posterior.canvas.has_margin());
        return direct ? mix_means(result.components, result.estimates.mixing, k)
                      : predict(posterior, k, resolution.channels[k], context.team);
      },
      result);
  report_model(model, result);
  watch.lap("summarise");
  result.timings = watch.laps();
  return std::move(result);
}

}  // namespace alst
