#include "core/simulate/sky_fields.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace alst {

double cmb_power(double multipole) {
  if (multipole < 2) return 0;
  const double inside_horizon = multipole * multipole / (multipole * multipole + 1e4);
  const double envelope =
      (950 + 2500 * inside_horizon) * std::exp(-std::pow(multipole / 1000, 1.45));
  const double ringing = 0.35 * inside_horizon * std::exp(-multipole / 1500) *
                         std::cos(2 * std::numbers::pi * (multipole - 220) / 300);
  const double first_peak = 2300 * std::exp(-std::pow((multipole - 220) / 110, 2));
  return (envelope * (1 + ringing) + first_peak) * 2 * std::numbers::pi /
         (multipole * (multipole + 1));
}

void filter_modes(Plane& modes, const Grid& grid, const std::function<double(double)>& gain) {
  for (int y = 0; y < grid.height; ++y) {
    for (int x = 0; x < grid.width; ++x) modes(x, y) *= gain(grid.multipole(x, y));
  }
}

Plane gaussian_field(const Grid& grid, const std::function<double(double)>& power,
                     const RandomStream& stream, CosineTransform& transform) {
  Plane field(grid.width, grid.height);
  std::uint32_t index = 0;
  for (int y = 0; y < grid.height; ++y) {
    for (int x = 0; x < grid.width; ++x) field(x, y) = random_normal(stream, index++);
  }
  filter_modes(field, grid, [&](double multipole) {
    return multipole > 0 ? std::sqrt(power(multipole) / grid.pixel_steradians()) : 0;
  });
  transform.inverse(field);
  return field;
}

void add_point_sources(Plane& map, double faintest, const RandomStream& stream) {
  constexpr double kSigmaPixels = 1.5 / 2.3548;
  constexpr int kReach = 4;
  const auto count = static_cast<std::uint32_t>(map.width() * map.height() / 400);
  for (std::uint32_t source = 0; source < count; ++source) {
    const auto words = random_words(stream, source);
    const double centre_x = static_cast<double>(to_uniform(words[0])) * map.width();
    const double centre_y = static_cast<double>(to_uniform(words[1])) * map.height();
    const double peak = faintest * std::min(100.0, std::pow(to_uniform(words[2]), -1 / 1.5));
    const auto near_x = static_cast<int>(centre_x);
    const auto near_y = static_cast<int>(centre_y);
    for (int y = std::max(0, near_y - kReach); y < std::min(map.height(), near_y + kReach + 1);
         ++y) {
      for (int x = std::max(0, near_x - kReach); x < std::min(map.width(), near_x + kReach + 1);
           ++x) {
        const double distance = std::hypot(x - centre_x, y - centre_y) / kSigmaPixels;
        map(x, y) += peak * std::exp(-0.5 * distance * distance);
      }
    }
  }
}

}  // namespace alst
