#pragma once

#include <optional>

#include "core/fit/model_shape.h"
#include "core/fit/ring_spectra.h"
#include "core/model/run_context.h"
#include "core/model/sky_model.h"

namespace alst {

struct SpectralFit {
  SkyModel model;
  ModelShape shape;
  NamedValues values;
  double log_evidence = 0;
  std::vector<std::string> law_warnings;  // a part of the model's warnings
  bool levelled = false;                  // the mixing was fitted to level_rings()
};

// Whether the cross-spectra stray from the model by more than a Gaussian, even sky's would.
bool has_scatter(const SkyModel& model);

// Limits how much the rings of small scales count. On the real sky the emission laws change with
// scale, and the many small scales would set a mixing that fails on the few large ones, which hold
// most of the foregrounds' power.
RingSpectra level_rings(RingSpectra spectra);

// Fits the sources' and the noise's spectra alone, keeping another fit's mixing and its errors.
SpectralFit refit_spectra(const RingSpectra& spectra, const SpectralFit& mixing,
                          const NamedValues& start, const RunContext& context);

// Fits one shape, starting from whatever of `start` applies to it.
SpectralFit fit_shape(const RingSpectra& spectra, const ModelShape& shape, const NamedValues& start,
                      const RunContext& context);

// Fits the simplest model, then adds to it for as long as the evidence asks.
SpectralFit fit_spectra(const RingSpectra& spectra, const std::optional<GivenMixing>& mixing,
                        const Options& options, const RunContext& context);

}  // namespace alst
