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
};

// The simplest model that the options allow. Throws InputError if the channels cannot tell its
// components apart.
ModelShape simplest_shape(const RingSpectra& spectra, const std::optional<GivenMixing>& mixing,
                          const Options& options);

// Fits one shape, starting from whatever of `start` applies to it.
SpectralFit fit_shape(const RingSpectra& spectra, const ModelShape& shape, const NamedValues& start,
                      const RunContext& context);

// Fits the simplest model, then adds to it for as long as the evidence asks.
SpectralFit fit_spectra(const RingSpectra& spectra, const std::optional<GivenMixing>& mixing,
                        const Options& options, const RunContext& context);

}  // namespace alst
