#pragma once

#include "core/sphere/tile_result.h"
#include "core/sphere/whole_sky.h"

namespace alst {

// Fits and samples one tile as a flat patch. `observation` is as study_whole_sky left it.
TileResult separate_tile(const Observation& observation, const WholeSky& sky, const Tiling& tiling,
                         int index, Options options, const RunContext& context);

}  // namespace alst
