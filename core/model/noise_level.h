#pragma once

#include <cmath>
#include <optional>

#include "core/model/observation.h"

namespace alst {

// The mean stated noise variance of the observed pixels, each weighted by `window` squared if
// given.
std::optional<double> mean_noise_variance(const Channel& channel, const Map& window = {});

// A channel's noise for each pixel, as a model uses it. A fitted level rescales a noise map and
// keeps its pattern.
class NoiseLevel {
 public:
  NoiseLevel(const Channel& channel, double model_rms, bool fitted);

  // One over the variance.
  double weight(std::size_t pixel) const {
    return rms_map_.empty() ? scale_
                            : scale_ / (static_cast<double>(rms_map_[pixel]) * rms_map_[pixel]);
  }

 private:
  const Map& rms_map_;
  double scale_;
};

}  // namespace alst
