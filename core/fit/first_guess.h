#pragma once

#include <vector>

#include "core/fit/ring_spectra.h"
#include "core/fit/spline.h"

// Rough spectra read straight off the data. They start the fit and centre its broad priors.
namespace alst {

// Log power, at each knot, that a source with this column could have if it were the only one.
std::vector<double> log_power_ceiling(const RingSpectra& spectra, const std::vector<double>& column,
                                      const Spline& spline);

// Log variance, at each knot, of what the other channels cannot predict of this one.
std::vector<double> log_unexplained_power(const RingSpectra& spectra, int channel,
                                          const Spline& spline);

}  // namespace alst
