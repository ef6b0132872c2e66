#pragma once

#include <cmath>
#include <cstddef>
#include <numbers>
#include <string>
#include <vector>

namespace alst {

inline constexpr double kRadiansPerArcmin = std::numbers::pi / (180 * 60);

// One value a pixel: row after row on a flat grid, in RING order on the sphere.
using Map = std::vector<float>;

// The pixels that every map of a job shares: a flat patch, or HEALPix where `nside` is set.
struct Grid {
  int width = 0;  // NAXIS1, the fast axis
  int height = 0;
  // Where a header gives no scale these are 1 and `has_scale` is false; beams need a scale.
  double pixel_width_arcmin = 1;
  double pixel_height_arcmin = 1;
  bool has_scale = true;
  std::vector<std::string> wcs_cards;  // header cards that outputs repeat

  int nside = 0;
  std::string frame;  // HEALPix COORDSYS: "G", "C", "E", or empty if unknown

  bool is_sphere() const { return nside > 0; }

  std::size_t pixel_count() const {
    return is_sphere() ? std::size_t{12} * nside * nside : static_cast<std::size_t>(width) * height;
  }

  double pixel_steradians() const {
    if (is_sphere()) return 4 * std::numbers::pi / static_cast<double>(pixel_count());
    return pixel_width_arcmin * pixel_height_arcmin * kRadiansPerArcmin * kRadiansPerArcmin;
  }

  // The multipole of a flat grid's cosine mode.
  double multipole(int column, int row) const {
    const double across = column / (width * pixel_width_arcmin);
    const double down = row / (height * pixel_height_arcmin);
    return std::sqrt(across * across + down * down) * std::numbers::pi / kRadiansPerArcmin;
  }
};

}  // namespace alst
