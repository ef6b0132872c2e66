#pragma once

#include "core/fit/spectral_posterior.h"
#include "core/model/sky_model.h"

namespace alst {

// Tabulates a fitted model for the samplers, and says in words what it has and how well it fits.
SkyModel describe_fit(const SpectralModel& model, const SpectralMode& mode);

// Those of its warnings that are about the emission laws' parameters.
std::vector<std::string> law_warnings(const SpectralModel& model, const SpectralMode& mode);

}  // namespace alst
