#pragma once

#include <functional>

#include "core/model/job.h"
#include "core/model/observation.h"

namespace alst {

inline bool is_stated(const Beam& beam) { return beam.fwhm_arcmin > 0; }

// From a text or FITS table: b_l alone from l = 0, or l and b_l. A table that stops before the
// beam has died away is continued as a Gaussian.
Beam read_beam(const InputFile& file, const InputLimits& limits);

double beam_steradians(const Beam& beam);

// The table of `beam` times `filter`, up to `max_multipole`.
Beam filtered_beam(const Beam& beam, int max_multipole,
                   const std::function<double(double)>& filter);

// The beam after a further Gaussian smoothing.
Beam widened_beam(const Beam& beam, double sigma_radians);

}  // namespace alst
