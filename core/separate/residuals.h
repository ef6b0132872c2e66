#pragma once

#include <functional>

#include "core/model/observation.h"
#include "core/model/separation.h"
#include "core/model/sky_model.h"

namespace alst {

// Turns each channel's map into its residual, less its zero level, and fills in the result's
// residuals, chi-square map and goodness of fit. `predict` gives a channel's model, in uK_CMB.
void take_residuals(Observation& observation, const SkyModel& model, const std::function<Map(int)>& predict, Separation& result);

// The sum of the components' means, each times its entry in the channel's row of `mixing`.
Map mix_means(const std::vector<Component>& components, const Matrix& mixing, int channel);

}  // namespace alst
