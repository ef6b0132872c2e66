#include "core/calibrate/mask.h"

#include <algorithm>
#include <cmath>

#include "core/calibrate/resample.h"
#include "core/read/read_map.h"
#include "support/error.h"

namespace alst {

Mask::Mask(FitsFile& file, const MapSource& source) : nside_(source.grid.nside) {
  const Map values = read_map(file, source);
  masked_.resize(values.size());
  for (std::size_t pixel = 0; pixel < values.size(); ++pixel)
    masked_[pixel] = !(values[pixel] > 0.5F);
  if (std::find(masked_.begin(), masked_.end(), false) == masked_.end()) {
    throw InputError(source.file.name, "keeps no pixel", "Mark the pixels to keep with 1");
  }
}

void Mask::apply(Map& map, int nside) {
  if (nside != nside_ && nside != resampled_nside_) {
    resampled_nside_ = nside;
    resampled_.assign(map.size(), false);
    const bool mask_is_finer = nside_ > nside;
    for_each_fine_pixel(std::min(nside, nside_), std::max(nside, nside_),
                        [&](std::size_t coarse, std::size_t fine) {
                          if (masked_[mask_is_finer ? fine : coarse])
                            resampled_[mask_is_finer ? coarse : fine] = true;
                        });
  }
  const std::vector<bool>& masked = nside == nside_ ? masked_ : resampled_;
  for (std::size_t pixel = 0; pixel < map.size(); ++pixel) {
    if (masked[pixel]) map[pixel] = NAN;
  }
}

}  // namespace alst
