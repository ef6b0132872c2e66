#include "core/sphere/zero_levels.h"

#include <healpix_base.h>

#include <array>
#include <cmath>

#include "core/compute/small_matrix.h"

namespace alst {

void remove_dipoles(Observation& observation, const Map& gaps) {
  constexpr int kTerms = 4;
  using Terms = std::array<double, kTerms>;
  const Healpix_Base2 base(observation.grid.nside, RING, SET_NSIDE);
  const auto terms_at = [&](std::size_t pixel) {
    const vec3 direction = base.pix2vec(static_cast<int64>(pixel));
    return Terms{1, direction.x, direction.y, direction.z};
  };
  std::array<double, kTerms * kTerms> normal{};
  std::vector<Terms> fits(observation.channels.size());
  for (std::size_t pixel = 0; pixel < gaps.size(); ++pixel) {
    if (std::isnan(gaps[pixel])) continue;
    const Terms terms = terms_at(pixel);
    for (int i = 0; i < kTerms; ++i) {
      for (int j = 0; j <= i; ++j) normal[i * kTerms + j] += terms[i] * terms[j];
      for (std::size_t k = 0; k < fits.size(); ++k)
        fits[k][i] += terms[i] * observation.channels[k].map[pixel];
    }
  }
  factor_cholesky(normal.data(), kTerms);
  for (Terms& fit : fits) {
    solve_lower(normal.data(), kTerms, fit.data());
    solve_upper(normal.data(), kTerms, fit.data());
  }
  for (std::size_t pixel = 0; pixel < gaps.size(); ++pixel) {
    const Terms terms = terms_at(pixel);
    for (std::size_t k = 0; k < fits.size(); ++k) {
      float& value = observation.channels[k].map[pixel];
      value = static_cast<float>(value - fits[k][1] * terms[1] - fits[k][2] * terms[2] -
                                 fits[k][3] * terms[3]);
    }
  }
}

std::vector<double> remove_zero_levels(Observation& observation, const Map& gaps,
                                       const Tiling& tiling) {
  struct Sums {
    double pixels = 0;
    std::vector<double> channels;
  };
  std::vector<Sums> tiles;
  double all_pixels = 0;
  for (int index = 0; index < tiling.count(); ++index) {
    Sums sums{0, std::vector<double>(observation.channels.size())};
    for (const std::uint32_t pixel : tiling.tile(index).pixels) {
      if (std::isnan(gaps[pixel])) continue;
      ++sums.pixels;
      for (std::size_t k = 0; k < sums.channels.size(); ++k)
        sums.channels[k] += observation.channels[k].map[pixel];
    }
    all_pixels += sums.pixels;
    if (sums.pixels > 0) tiles.push_back(std::move(sums));
  }
  std::ranges::stable_sort(tiles, {},
                           [](const Sums& sums) { return sums.channels.back() / sums.pixels; });

  std::vector<double> levels(observation.channels.size());
  double pixels = 0;
  for (auto tile = tiles.begin(); pixels < all_pixels / 4; ++tile) {
    pixels += tile->pixels;
    for (std::size_t k = 0; k < levels.size(); ++k) levels[k] += tile->channels[k];
  }
  for (std::size_t k = 0; k < levels.size() && pixels > 0; ++k) {
    levels[k] /= pixels;
    for (float& value : observation.channels[k].map) value = static_cast<float>(value - levels[k]);
  }
  return levels;
}

}  // namespace alst
