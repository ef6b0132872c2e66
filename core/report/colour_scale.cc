#include "core/report/colour_scale.h"

#include <absl/strings/str_format.h>

#include <algorithm>

namespace alst {

std::span<const Colour> palette_anchors(Palette palette) {
  static constexpr std::array<Colour, 7> kDiverging{{{10, 30, 130},
                                                     {20, 105, 215},
                                                     {120, 200, 240},
                                                     {250, 243, 226},
                                                     {252, 180, 70},
                                                     {225, 75, 20},
                                                     {115, 5, 15}}};
  static constexpr std::array<Colour, 7> kEmission{{{4, 4, 20},
                                                    {52, 14, 92},
                                                    {120, 30, 110},
                                                    {188, 56, 84},
                                                    {238, 108, 36},
                                                    {250, 182, 30},
                                                    {253, 250, 180}}};
  static constexpr std::array<Colour, 5> kUncertainty{
      {{60, 12, 90}, {58, 84, 140}, {34, 144, 140}, {96, 200, 98}, {250, 230, 40}}};
  if (palette == Palette::kUncertainty) return kUncertainty;
  return palette == Palette::kDiverging ? kDiverging : kEmission;
}

ColourScale::ColourScale(std::vector<float> samples, Palette palette) : palette_(palette) {
  if (samples.empty()) samples.push_back(0);
  const auto quantile = [&](double share) {
    const auto place =
        samples.begin() + std::lround(share * static_cast<double>(samples.size() - 1));
    std::ranges::nth_element(samples, place);
    return *place;
  };
  float low = quantile(0.003);
  float high = quantile(0.997);
  if (palette == Palette::kDiverging) {
    high = std::max(-low, high);
    low = -high;
  } else {
    centre_ = quantile(0.25);
  }
  const float spread = quantile(0.75) - quantile(0.25);
  if (spread > 0 && high - centre_ > 6 * spread)
    inverse_knee_ = (palette == Palette::kDiverging ? 1 : 8) / spread;

  // An even map sits in the middle of a narrow bar.
  const float margin = high - low > 1e-4F * std::abs(high) ? 0
                       : high == 0                         ? 1
                                                           : 0.01F * std::abs(high);
  if (margin > 0) inverse_knee_ = 0;
  low_ = stretched(low - margin);
  inverse_span_ = 1 / (stretched(high + margin) - low_);
}

double ColourScale::value_at(double share) const {
  const double place = low_ + share / inverse_span_;
  if (inverse_knee_ == 0) return centre_ + place;
  return centre_ + std::copysign(std::pow(1 + std::abs(place), 4) - 1, place) / inverse_knee_;
}

std::string ColourScale::label(double share) const {
  const double value = value_at(share);
  const double step = value_at(share + 0.125) - value_at(share - 0.125);
  if (std::abs(value) < 1e-3 * step) return "0";
  const int digits =
      static_cast<int>(std::clamp(std::ceil(std::log10(std::abs(value) / step)) + 2, 2.0, 6.0));
  const bool is_whole = std::abs(value) >= std::pow(10, digits - 1) && std::abs(value) < 1e6;
  return is_whole ? absl::StrFormat("%.0f", value) : absl::StrFormat("%.*g", digits, value);
}

}  // namespace alst
