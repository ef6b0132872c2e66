#include "core/separate/patch.h"

#include "core/fit/fd_cca.h"
#include "core/fit/fit_spectra.h"
#include "core/sample/als_t/coloured_noise.h"
#include "core/sample/als_t/prediction.h"
#include "core/sample/pixel/pixel_methods.h"
#include "core/separate/mixing_uncertainty.h"
#include "core/separate/patch_spectra.h"
#include "core/separate/report_model.h"
#include "core/separate/residuals.h"
#include "core/separate/rim.h"
#include "core/separate/subtract_prediction.h"

namespace alst {
namespace {

SkyModel fit_patch(Observation& observation, const Resolution& resolution, const Options& options,
                   const RunContext& context) {
  context.report({.stage = Stage::kFitting});
  const BorrowedBeams relative(observation, resolution.channels);
  RingSpectra spectra = measure_ring_spectra(observation, Rim::kSeesBeyond, context.team);
  require_enough_sky(spectra);
  spectra.source_beam = resolution.sources;
  const bool beams = has_beams(observation.channels);
  if (beams || std::ranges::any_of(observation.channels, &Channel::has_gaps)) {
    Options simplest = options;
    simplest.freedom = Freedom::kLawsOnly;
    const SkyModel first = fit_spectra(spectra, observation.mixing, simplest, context).model;
    // Without beams the window only leaks some power, which is better than a bad model's filling.
    if (beams || !(has_scatter(first) || has_coloured_noise(first))) {
      spectra = completed_ring_spectra({observation, first}, context);
      spectra.source_beam = resolution.sources;
    }
  }
  if (options.start == Start::kFdCca && !observation.mixing)
    return fit_by_fd_cca(spectra, options, context);
  return fit_spectra(spectra, observation.mixing, options, context).model;
}

void summarise(const PatchTask& task, const Options& options, const RunContext& context,
               PatchPosterior& posterior) {
  context.report({.stage = Stage::kSummarising, .estimates = posterior.separation.estimates});
  if (posterior.mean_modes.empty()) {
    std::vector<Map> means;
    for (const Component& component : posterior.separation.components)
      means.push_back(component.mean);
    posterior.mean_modes = modes_of(means, posterior.canvas.grid, context.team);
  }
  add_mixing_uncertainty(task, options.seed, posterior, context.team);
}

// These methods smooth the maps to one resolution, and then know of no beam.
PatchPosterior sample_by_pixel(Observation& observation, const SkyModel& model,
                               bool zero_levels_known, const Options& options,
                               const RunContext& context) {
  PatchPosterior posterior{
      .separation = separate_by_pixel(observation, model, options, context, zero_levels_known),
      .canvas = Canvas::without_margin(observation.grid)};
  const BorrowedBeams none(observation, std::vector<Beam>(observation.channels.size()));
  summarise({observation, model, {}, zero_levels_known}, options, context, posterior);
  return posterior;
}

}  // namespace

PatchPosterior sample_patch(Observation& observation, const Resolution& resolution,
                            const SkyModel& model, bool zero_levels_known, const Options& options,
                            const RunContext& context) {
  if (options.method != Method::kAlsT)
    return sample_by_pixel(observation, model, zero_levels_known, options, context);

  const BorrowedBeams relative(observation, resolution.channels);
  PatchTask task{observation, model, resolution.output, zero_levels_known};
  std::optional<RimSpill> spill;
  // The spill is estimated as for white noise, and pays only where it lets the even step run.
  if (has_narrow_rim(task) && has_even_noise(observation) && !has_coloured_noise(model)) {
    spill.emplace(task, context).take_from(observation.channels);
    task.edges_mirrored = true;
  }
  PatchPosterior posterior = sample_als_t(task, options, context);
  posterior.separation.fwhm_arcmin = resolution.fwhm_arcmin;
  if (spill) spill->add_to(posterior.separation.components, options.seed);
  summarise(task, options, context, posterior);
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
