#pragma once

#include <array>
#include <vector>

#include "core/compute/random.h"
#include "core/sample/als_t/als_t.h"
#include "core/separate/strip.h"

// Near a patch's edge the beams see sky beyond it, where the cosine transform sees the patch's
// mirror image. The difference is the spill. Estimated on four strips and taken from the data, it
// leaves a patch that needs no margin, and so can be sampled mode by mode.
namespace alst {

// Whether the patch has no gaps, and is large enough for its rim to be a small part of it.
bool has_narrow_rim(const PatchTask& task);

// Takes the spill of one posterior draw from a copy of the channels' maps.
std::vector<Map> maps_without_drawn_spill(const PatchTask& task, RandomStream stream,
                                          const RunContext& context);

// The spill's posterior mean, and what its uncertainty does to the output maps.
class RimSpill {
 public:
  RimSpill(const PatchTask& task, const RunContext& context);
  ~RimSpill();

  void take_from(std::vector<Channel>& channels) const;

  // For components that were sampled from such channels: adds what the output's beam sees beyond
  // the edge, and the spill's error.
  void add_to(std::vector<Component>& components, std::uint64_t seed) const;

 private:
  struct Side;

  void add_error(int side, int source, RandomStream stream, Component& component) const;

  std::array<Strip, 4> strips_;
  std::vector<Side> sides_;
};

}  // namespace alst
