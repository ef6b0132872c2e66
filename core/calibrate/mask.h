#pragma once

#include <vector>

#include "core/model/grid.h"
#include "core/read/map_source.h"

namespace alst {

// The pixels to leave out: all whose value is not above one half.
class Mask {
 public:
  Mask(FitsFile& file, const MapSource& source);

  // Makes gaps of the masked pixels of a map with this Nside, or of a flat one with zero. A pixel
  // that is masked in part goes, so that nothing under the mask can matter.
  void apply(Map& map, int nside);

 private:
  int nside_;
  std::vector<bool> masked_;
  // Channels mostly share an Nside, so the last resampling is kept.
  int resampled_nside_ = 0;
  std::vector<bool> resampled_;
};

}  // namespace alst
