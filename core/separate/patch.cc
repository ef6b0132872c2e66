#include "core/separate/patch.h"

#include "core/compute/cosine_transform.h"
#include "core/fit/fd_cca.h"
#include "core/fit/fit_spectra.h"
#include "core/sample/pixel/pixel_methods.h"
#include "core/separate/mixing_uncertainty.h"
#include "core/separate/patch_spectra.h"
#include "core/separate/report_model.h"
#include "core/separate/residuals.h"
#include "core/separate/subtract_prediction.h"

namespace alst {
namespace {

SkyModel fit_patch(Observation& observation, const Resolution& resolution, const Options& options,
                   const RunContext& context) {
  context.report({.stage = Stage::kFitting});
  const BorrowedBeams relative(observation, resolution.channels);
  RingSpectra spectra = measure_ring_spectra(observation, Rim::kSeesBeyond, context.team);
  require_enough_sky(spectra);
  if (has_beams(observation.channels)) {
    Options simplest = options;
    simplest.freedom = Freedom::kLawsOnly;
    const SkyModel first = fit_spectra(spectra, observation.mixing, simplest, context).model;
    spectra = completed_ring_spectra({observation, first}, context);
  }
  if (options.start == Start::kFdCca && !observation.mixing)
    return fit_by_fd_cca(spectra, options, context);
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
  subtract_prediction(observation, resolution, posterior, options.method, context.team);
  take_residuals(observation, model, result, context.team);
  report_model(model, result);
  watch.lap("summarise");
  result.timings = watch.laps();
  return std::move(result);
}

}  // namespace alst
