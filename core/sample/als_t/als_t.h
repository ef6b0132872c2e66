#pragma once

#include "core/model/options.h"
#include "core/model/run_context.h"
#include "core/model/separation.h"
#include "core/model/sky_model.h"
#include "core/sample/als_t/canvas.h"

namespace alst {

// A flat patch whose beams are relative to the resolution at which the sources are modelled.
struct PatchTask {
  const Observation& observation;
  const SkyModel& model;
  Beam output_beam;
  // True on a tile of the sphere, whose mean is sky. On a lone patch it is the instruments'.
  bool zero_levels_known = false;
  // True if the data were made to agree with mirrored edges, as a tile's are.
  bool edges_mirrored = zero_levels_known;

  Canvas canvas() const {
    return edges_mirrored ? Canvas::without_margin(observation.grid)
                          : Canvas::around(observation, output_beam);
  }
  PatchTask with(const Observation& data, const SkyModel& sky) const {
    return {data, sky, output_beam, zero_levels_known, edges_mirrored};
  }
};

// No gaps, and one noise level in each channel.
bool has_even_noise(const Observation& observation);

struct PatchPosterior {
  Separation separation;
  // The posterior mean before the output's beam, as cosine modes of the whole canvas. Empty if
  // there are no beams, when the components' own means predict the data.
  Planes mean_modes;
  Canvas canvas;
};

// Samples the sources with als-t, holding the model fixed.
PatchPosterior sample_als_t(const PatchTask& task, const Options& options,
                            const RunContext& context);

}  // namespace alst
