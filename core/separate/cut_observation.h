#pragma once

#include "core/model/observation.h"

namespace alst {

// The part of an observation that lies on `grid`. cut(map) takes it from one map, which may be
// empty.
template <class Cut>
Observation cut_observation(const Observation& whole, const Grid& grid, const Cut& cut) {
  Observation part{.grid = grid, .mixing = whole.mixing};
  for (const Channel& from : whole.channels) {
    part.channels.push_back({.name = from.name,
                             .band = from.band,
                             .beam = from.beam,
                             .map = cut(from.map),
                             .noise_rms = from.noise_rms,
                             .noise_rms_map = cut(from.noise_rms_map),
                             .noise_is_nominal = from.noise_is_nominal,
                             .max_multipole = from.max_multipole});
  }
  return part;
}

}  // namespace alst
