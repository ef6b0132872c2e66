#include <fftw3.h>
#include <gtest/gtest.h>

#include <stdexcept>

#include "core/compute/cosine_transform.h"
#include "core/compute/random.h"
#include "core/compute/thread_team.h"
#include "tests/numerics/each_target.h"

namespace alst {
namespace {

TEST(ThreadTeam, RunsEveryTaskOnceInEveryRound) {
  ThreadTeam team(3);
  std::vector<int> calls(50);
  for (int round = 0; round < 200; ++round) {
    team.for_each(calls.size(), [&](std::size_t index, int) { ++calls[index]; });
  }
  EXPECT_EQ(calls, std::vector<int>(50, 200));
}

TEST(ThreadTeam, PassesOnAFailureAndStaysUsable) {
  ThreadTeam team(2);
  const auto failing = [](std::size_t, int) { throw std::range_error("failed"); };
  EXPECT_THROW(team.for_each(10, failing), std::range_error);
  std::atomic<int> calls = 0;
  team.for_each(10, [&](std::size_t, int) { ++calls; });
  EXPECT_EQ(calls, 10);
}

Map cosine_modes_by_fftw(Map map, int width, int height) {
  fftwf_plan plan = fftwf_plan_r2r_2d(height, width, map.data(), map.data(), FFTW_REDFT10,
                                      FFTW_REDFT10, FFTW_ESTIMATE);
  fftwf_execute(plan);
  fftwf_destroy_plan(plan);
  for (int i = 0; i < width * height; ++i) {
    const int zeros = static_cast<int>(i % width == 0) + static_cast<int>(i < width);
    map[i] /= std::sqrt(static_cast<float>((4 << zeros) * width * height));
  }
  return map;
}

float largest_difference(const Map& a, const Map& b) {
  float largest = 0;
  for (std::size_t i = 0; i < a.size(); ++i) {
    if (!(std::abs(a[i] - b[i]) <= largest)) largest = std::abs(a[i] - b[i]);
  }
  return largest;
}

TEST(CosineTransform, MatchesFftwAndInvertsAtEverySizeOnEveryTarget) {
  ThreadTeam team(2);
  for (const auto& [width, height] :
       {std::pair{1, 1}, {1, 9}, {2, 3}, {64, 32}, {60, 77}, {13, 101}, {256, 35}, {509, 6}}) {
    SCOPED_TRACE(testing::Message() << width << " x " << height);
    Map map(width * height);
    for (std::size_t i = 0; i < map.size(); ++i) map[i] = random_normal({}, i);
    const Map expected = cosine_modes_by_fftw(map, width, height);
    CosineTransform transform(width, height, team);
    const Plane original(width, height, map);
    for_each_target([&] {
      Plane plane = original;
      transform.forward(plane);
      EXPECT_LT(largest_difference(plane.to_map(), expected), 4e-6);
      transform.inverse(plane);
      EXPECT_LT(largest_difference(plane.to_map(), map), 4e-6);
    });
  }
}

TEST(Random, NormalsHaveTheRightMomentsAndAreIndependent) {
  constexpr int kCount = 200000;
  double mean = 0, square = 0, fourth = 0, product = 0;
  for (int i = 0; i < kCount; ++i) {
    const auto words = random_words({.seed = 7}, i);
    const auto [a, b] = to_normals(words[0], words[1]);
    mean += (a + b) / 2.0 / kCount;
    square += (a * a + b * b) / 2.0 / kCount;
    fourth += (std::pow(a, 4) + std::pow(b, 4)) / 2 / kCount;
    product += a * b * 1.0 / kCount;
  }
  EXPECT_NEAR(mean, 0, 0.006);
  EXPECT_NEAR(square, 1, 0.009);
  EXPECT_NEAR(fourth, 3, 0.06);
  EXPECT_NEAR(product, 0, 0.009);
}

}  // namespace
}  // namespace alst
