#include "core/separate/separate.h"

#include "core/model/sky_model.h"
#include "core/separate/patch.h"
#include "support/error.h"

namespace alst {

Separation separate(Observation& observation, const Options& options, const RunContext& context) {
  if (observation.grid.is_sphere()) {
    throw InputError(observation.channels[0].name, "it is a HEALPix map", "Cut a flat patch from it with --patch");
  }
  return separate_patch(observation, options, context);
}

std::uint64_t separation_memory_bytes(const Grid& grid, int channel_count, const Options& options, int /*threads*/) {
  // Counted in maps, for the dearest case: gaps and beams, and as many sources as the fit may add.
  const std::uint64_t sources = std::min(channel_count, kMaxSources);
  const std::uint64_t shared = 7 * channel_count + sources * (sources + 8 + options.samples);
  const std::uint64_t each_chain = sources * (2 * sources + 20);
  return (shared + options.chains * each_chain) * grid.pixel_count() * sizeof(float);
}

}  // namespace alst
