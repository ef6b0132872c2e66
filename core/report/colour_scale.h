#pragma once

#include <cmath>
#include <span>
#include <string>
#include <vector>

#include "core/report/png.h"

namespace alst {

enum class Palette { kDiverging, kEmission, kUncertainty };

// Evenly spaced colours, between which the palette runs straight.
std::span<const Colour> palette_anchors(Palette palette);

// Takes a map's values to shares of a colour bar. The bar spans all but the extreme values, and is
// stretched where a few regions, such as the Galactic plane, outshine the rest.
class ColourScale {
 public:
  // `samples` are finite values of the map. A diverging scale is symmetric about zero.
  ColourScale(std::vector<float> samples, Palette palette);

  Palette palette() const { return palette_; }
  // From 0 to 1 within the bar.
  float share(float value) const { return (stretched(value) - low_) * inverse_span_; }
  // The value at a share of the bar, with the digits that tell it from its neighbours.
  std::string label(double share) const;

 private:
  float stretched(float value) const {
    const float offset = value - centre_;
    if (inverse_knee_ == 0) return offset;
    return std::copysign(std::sqrt(std::sqrt(1 + std::abs(offset) * inverse_knee_)) - 1, offset);
  }
  double value_at(double share) const;

  Palette palette_;
  float centre_ = 0;
  float inverse_knee_ = 0;  // zero for a linear scale
  float low_ = 0;
  float inverse_span_ = 1;
};

}  // namespace alst
