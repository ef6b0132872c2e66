#pragma once

#include <string>
#include <vector>

#include "core/model/job.h"
#include "core/model/observation.h"

namespace alst {

// The square gnomonic grid that `request` asks of maps on `sphere`.
Grid patch_grid(const PatchRequest& request, const Grid& sphere, const InputLimits& limits,
                std::vector<std::string>& warnings);

// Replaces a channel's HEALPix map by its patch. Interpolation smooths the sky, which is added to
// the beam, and correlates the noise, which is therefore left to the fit. Where the job's beams
// are not stated, only the smoothing beyond that of a map at `finest_nside` is recorded.
void cut_patch(Channel& channel, int nside, int finest_nside, const PatchRequest& request,
               const Grid& patch);

}  // namespace alst
