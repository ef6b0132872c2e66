#include "core/sample/als_t/roughness.h"

#include <gtest/gtest.h>

#include <cmath>
#include <numeric>

#include "core/compute/radial_rows.h"
#include "core/compute/thread_team.h"
#include "core/sample/als_t/prediction.h"

namespace alst {
namespace {

// The log of the factor's range, for one source whose detail has power exp(slope * score).
double log_range_found(double slope) {
  ThreadTeam team(1);
  const Grid grid{160, 160, 5, 5};
  const double knee = grid.multipole(16, 0);
  const auto broad = [&](double multipole) { return multipole < knee ? 1e5 : 0; };
  const auto fine = [&](double multipole) { return multipole < knee ? 0 : 1; };
  SkyModel sky{.sources = {{"dust"}}, .mixing = Matrix(1, 1), .noise_power = Matrix(200, 1)};
  sky.mixing(0, 0) = 1;
  for (int entry = 0; entry < 200; ++entry) {
    sky.multipoles.push_back(grid.multipole(2 * entry, 0));
    sky.source_power.emplace_back(1, 1).values = {broad(0.8 * sky.multipoles.back()) +
                                                  fine(sky.multipoles.back())};
    sky.noise_power(entry, 0) = 0.5;
  }
  Map map = gaussian_field(grid, broad, {.purpose = 1}, team);
  const Map detail = gaussian_field(grid, fine, {.purpose = 2}, team);
  const double rms =
      std::sqrt(std::inner_product(map.begin(), map.end(), map.begin(), 0.0) / 25600);
  for (std::uint32_t n = 0; n < map.size(); ++n) {
    map[n] +=
        static_cast<float>(detail[n] * std::exp(slope * map[n] / rms / 2 - slope * slope / 4) +
                           std::sqrt(0.5) * random_normal({.purpose = 3}, n));
  }
  const ModeModel model(sky, std::vector<Channel>(1));
  const Planes estimate =
      apply_matrices(model.wiener_table(grid), modes_of({map}, grid, team), team);
  const Map factors = roughness_by_brightness(estimate[0], 0, model, grid, team).to_map();
  if (factors.empty()) return 0;
  EXPECT_NEAR(std::accumulate(factors.begin(), factors.end(), 0.0) / 25600, 1, 1e-4);
  const auto [faintest, brightest] = std::ranges::minmax_element(map);
  return std::log(factors[brightest - map.begin()] / factors[faintest - map.begin()]);
}

// Scores run from -2 to 2.
TEST(Roughness, FollowsBrightnessAsSteeplyAsTheSkyDoesThroughNoise) {
  EXPECT_NEAR(log_range_found(0.6) / 4, 0.6, 0.09);
  EXPECT_NEAR(log_range_found(-0.3) / 4, -0.3, 0.06);
}

TEST(Roughness, IsUniformOnAGaussianSky) { EXPECT_EQ(log_range_found(0), 0); }

}  // namespace
}  // namespace alst
