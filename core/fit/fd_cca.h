#pragma once

#include "core/fit/ring_spectra.h"
#include "core/model/options.h"
#include "core/model/run_context.h"
#include "core/model/sky_model.h"

namespace alst {

// The paper's start, Fourier-domain correlated component analysis. The emission laws' parameters
// are those for which regularised least squares, over the sources' auto- and cross-spectra, best
// explains the channels' ring spectra. The spectral fit then finds the smooth spectra and the noise
// with those parameters held.
SkyModel fit_by_fd_cca(const RingSpectra& spectra, const Options& options,
                       const RunContext& context);

}  // namespace alst
