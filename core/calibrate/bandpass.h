#pragma once

#include <optional>
#include <vector>

#include "core/model/job.h"
#include "core/model/observation.h"

namespace alst {

// A band from nodes whose weights are any multiple of its response to Rayleigh-Jeans temperature.
Band normalised_band(double centre_ghz, std::vector<Band::Node> nodes);

// uK_CMB for 1 uK_RJ that is the same over the band.
double uk_cmb_per_uk_rj(const Band& band);

// uK_CMB for 1 MJy/sr at the centre of a spectrum that goes as 1 / frequency, which is the
// convention of IRAS and Planck.
double uk_cmb_per_mjy_per_sr(const Band& band);

// Reads a table of transmission (of intensity) against frequency and reduces it to a few dozen
// nodes. Of several tables, the first that holds `centre_ghz` is taken. With no centre, the band's
// mean frequency serves.
Band read_bandpass(const InputFile& file, std::optional<double> centre_ghz,
                   const InputLimits& limits);

}  // namespace alst
