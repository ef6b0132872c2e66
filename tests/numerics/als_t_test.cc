#include <gtest/gtest.h>

#include "core/compute/cosine_transform.h"
#include "core/compute/row_math.h"
#include "core/compute/thread_team.h"
#include "core/sample/als_t/degrees_of_freedom.h"
#include "core/sample/als_t/edge_prior.h"
#include "core/sample/als_t/plain_kernels.h"
#include "tests/numerics/dense_posterior.h"
#include "tests/numerics/each_target.h"

namespace alst {
namespace {

// Two correlated sources in three channels, with a zero level in each and one outlying pixel.
class TinyPatch : public testing::Test {
 protected:
  void make(int width, int height) {
    observation_.grid = {width, height, 60, 60};
    model_ = {.sources = {{"cmb"}, {"dust"}},
              .mixing = Matrix(3, 2),
              .noise_power = Matrix(2, 3),
              .noise_rms = {1, 1.5, 2},
              .noise_fitted = {false, false, false}};
    model_.mixing.values = {1, 0.2, 1, 1, 1, 2.5};
    model_.multipoles = {0, 260};
    model_.source_power.assign(2, Matrix(2, 2));
    model_.source_power[0].values = {4, 1, 1, 3};
    model_.source_power[1].values = {0.3, 0, 0, 0.1};
    for (std::uint32_t k = 0; k < 3; ++k) {
      Channel& channel = observation_.channels.emplace_back();
      for (int n = 0; n < width * height; ++n)
        channel.map.push_back(10.F * static_cast<float>(k) + 2 * random_normal({.chain = k}, n));
      channel.map[5] += static_cast<float>(9 * model_.mixing(static_cast<int>(k), 1));
      for (int entry = 0; entry < 2; ++entry)
        model_.noise_power(entry, static_cast<int>(k)) = std::pow(model_.noise_rms[k], 2);
    }
  }

  void make_uneven() {
    for (Channel& channel : observation_.channels) channel.map[2] = channel.map[3] = NAN;
    observation_.channels[2].map[7] = NAN;
    for (std::size_t n = 0; n < observation_.grid.pixel_count(); ++n) {
      observation_.channels[0].noise_rms_map.push_back(0.4F + 0.5F * static_cast<float>(n % 4));
    }
  }

  PatchTask task() const { return {observation_, model_, output_}; }

  // With no burn-in the scale stays 1, as the dense posterior has it.
  void expect_sampler_matches(const DensePosterior::Moments& expected, double degrees_of_freedom,
                              double tolerance) {
    ThreadTeam team(1);
    const Options options{.burn_in = 0,
                          .draws = 20000,
                          .max_iterations = 20000,
                          .degrees_of_freedom = degrees_of_freedom};
    std::size_t n = 0;
    for (const Component& component : sample_als_t(task(), options, {team}).separation.components) {
      for (std::size_t pixel = 0; pixel < component.mean.size(); ++pixel, ++n) {
        EXPECT_NEAR(component.mean[pixel], expected.mean[n], 2 * tolerance * expected.stddev[n])
            << n;
        EXPECT_NEAR(component.stddev[pixel], expected.stddev[n], tolerance * expected.stddev[n])
            << n;
      }
    }
    EXPECT_EQ(n, expected.mean.size());
  }

  static constexpr double kGaussian = 1e4;
  Observation observation_;
  SkyModel model_;
  Beam output_;
};

TEST_F(TinyPatch, EvenNoiseMatchesTheExactGaussianPosterior) {
  make(6, 5);
  expect_sampler_matches(DensePosterior(task()).exact(), kGaussian, 0.01);
}

TEST_F(TinyPatch, UnevenNoiseAndGapsMatchTheExactGaussianPosterior) {
  make(6, 5);
  make_uneven();
  expect_sampler_matches(DensePosterior(task()).exact(), kGaussian, 0.035);
}

TEST_F(TinyPatch, BeamsWithUnevenNoiseAndGapsMatchTheExactGaussianPosterior) {
  make(4, 3);
  make_uneven();
  observation_.channels[0].beam.fwhm_arcmin = 100;
  observation_.channels[1].beam.fwhm_arcmin = 60;
  output_.fwhm_arcmin = 40;
  expect_sampler_matches(DensePosterior(task()).exact(), kGaussian, 0.035);
}

TEST_F(TinyPatch, HeavyTailsMatchAnIndependentLongChain) {
  make(4, 3);
  const PatchTask given = task();
  const DensePosterior dense(given);
  const DensePosterior::Moments expected = dense.walked(2, 60000), gaussian = dense.exact();
  ASSERT_GT(std::abs(expected.mean[17] - gaussian.mean[17]), 0.5 * expected.stddev[17])
      << "the tails must matter";
  expect_sampler_matches(expected, 2, 0.04);
}

TEST_F(TinyPatch, HeavyTailsWithGapsMatchAnIndependentLongChain) {
  make(4, 3);
  make_uneven();
  expect_sampler_matches(DensePosterior(task()).walked(3, 60000), 3, 0.06);
}

Plane normal_plane(std::uint32_t purpose, float scale = 1, float level = 0) {
  Plane plane(37, 5);
  for (int n = 0; n < 37 * 5; ++n)
    plane(n % 37, n / 37) = level + scale * random_normal({.purpose = purpose}, n);
  return plane;
}

void expect_near(const Plane& a, const Plane& b, double tolerance) {
  const Map got = a.to_map(), expected = b.to_map();
  for (std::size_t n = 0; n < got.size(); ++n) ASSERT_NEAR(got[n], expected[n], tolerance) << n;
}

TEST(Kernels, EdgesAgreeWithThePlainFormOnEveryTarget) {
  const Plane shaped = normal_plane(1, 2), scale = normal_plane(2, 0.1F, 1);
  const EdgeLaw law{2.5, 0, &scale, 6, 12, 0.7F};
  const auto run = [&](auto kernel, EdgeState& state) {
    state = {{Plane(37, 5), Plane(37, 5)}, {normal_plane(0, 0, 1), normal_plane(0, 0, 1)}};
    double energy = 0;
    for (std::uint32_t row = 0; row < 10; ++row)
      energy += kernel(shaped, law, {.seed = 1ULL << 40, .iteration = row / 5}, row % 5, state);
    return energy;
  };
  EdgeState expected, state;
  const double energy = run(plain_draw_edges, expected);
  for_each_target([&] {
    EXPECT_NEAR(run(draw_edges, state), energy, 1e-5 * energy);
    for (int side = 0; side < 2; ++side) expect_near(state.force[side], expected.force[side], 2e-4);
  });
}

TEST(Kernels, GaussianEdgesAgreeWithTheirDefinitionOnEveryTarget) {
  const Plane shaped = normal_plane(1, 2), scale = normal_plane(2, 0.1F, 1);
  Plane expected(37, 5);
  double energy = 0;
  for (int n = 0; n < 37 * 4; ++n) {
    const int x = n % 37, y = n / 37;
    const auto words = random_words({}, (2 * y + 1) * 16 + x % 16);
    const float normal = to_normals(words[x / 32 * 2], words[x / 32 * 2 + 1])[x / 16 % 2];
    const float step = shaped(x, y + 1) - shaped(x, y), room = 3 - 1 / scale(x, y);
    expected(x, y) = room * step + std::sqrt(room) * (0.8F * normal + 0.6F * step);
    energy += (step * step + (x < 36 ? std::pow(shaped(x + 1, y) - shaped(x, y), 2) : 0)) /
              scale(x, y) / 2;
  }
  for_each_target([&] {
    EdgeState state{{Plane(37, 5), Plane(37, 5)}, {normal_plane(0, 0, 1), normal_plane(0, 0, 1)}};
    double sum = 0;
    for (int y = 0; y < 4; ++y)
      sum += draw_gaussian_edges(shaped, {0, 0, &scale, 0, 3, 0.6F}, {}, y, state);
    EXPECT_NEAR(sum, energy, 1e-5 * energy);
    expect_near(state.force[1], expected, 1e-4);
  });
}

TEST(Kernels, LoadsAndForcesAgreeWithTheirDefinitionsOnEveryTarget) {
  const Plane shaped = normal_plane(1, 2), none;
  EdgeState state{{normal_plane(2), normal_plane(3)}};
  Plane loads(37, 5), forces(37, 5);
  for (int n = 0; n < 2 * 37 * 5; ++n) {
    const int side = n % 2, x = n / 2 % 37, y = n / 2 / 37;
    float& force = state.force[side](x, y);
    if (x + 1 - side == 37 || y + side == 5) {
      force = 0;
      continue;
    }
    const float step = shaped(x + 1 - side, y + side) - shaped(x, y),
                load = 2 * step * step / (3 + step * step / 0.5F);
    loads(x, y) += load, loads(x + 1 - side, y + side) += load;
    forces(x, y) -= force, forces(x + 1 - side, y + side) += force;
  }
  for_each_target([&] {
    Plane out(37, 5);
    for (int y = 0; y < 5; ++y) edge_loads(shaped, {3, 0.5, &none}, y, out);
    expect_near(out, loads, 1e-5);
    for (int y = 0; y < 5; ++y) gather_forces(state, y, out);
    expect_near(out, forces, 1e-5);
  });
}

TEST(Kernels, ModesAgreeWithThePlainFormOnEveryTarget) {
  for (const int sources : {1, 3, 6}) {
    const auto planes = [](int count, std::uint32_t first) {
      Planes made;
      for (int i = 0; i < count; ++i) made.push_back(normal_plane(first + i, 0.5F));
      return made;
    };
    const Planes wiener = planes(sources, 100);
    Planes factor = planes(packed_size(sources), 200);
    for (int i = 0; i < sources; ++i) factor[packed_index(i, i)] = normal_plane(i, 0.2F, 3);
    const std::vector<float> ceilings(sources, 4), relaxations(sources, 0.8F);
    const auto run = [&](auto kernel, Planes& offsets, Planes& work) {
      offsets = planes(sources, 300), work = planes(sources, 400);
      double sum = 0;
      for (int y = 0; y < 5; ++y) {
        auto factor_rows = rows_of(factor, y);
        if (sources > 1) factor_rows[1] = nullptr;
        sum += kernel(
            {37, rows_of(wiener, y), factor_rows, ceilings, relaxations, rows_of(offsets, y)},
            {.seed = 9}, y, rows_of(work, y));
      }
      return sum;
    };
    Planes expected_offsets, expected_means, offsets, means;
    const double chi_square = run(plain_draw_even_modes, expected_offsets, expected_means);
    for_each_target([&] {
      EXPECT_NEAR(run(draw_even_modes, offsets, means), chi_square, 1e-2);
      for (int i = 0; i < sources; ++i) expect_near(offsets[i], expected_offsets[i], 2e-5);
      for (int i = 0; i < sources; ++i) expect_near(means[i], expected_means[i], 2e-5);
    });
  }
}

// Draws maps from the t prior alone, and fits each.
TEST(DegreesOfFreedom, AreRecoveredFromDrawsOfThePrior) {
  constexpr int kSide = 128, kFits = 20;
  ThreadTeam team(1);
  CosineTransform transform(kSide, kSide, team);
  Plane across(kSide, 1);
  for (int i = 0; i < kSide; ++i)
    across(i, 0) = static_cast<float>(2 - 2 * std::cos(std::numbers::pi * i / kSide));
  for (const double truth : {2.2, 7.0}) {
    EdgePrior prior(kSide, kSide, {.degrees_of_freedom = truth}, team);
    Plane shaped(kSide, kSide), noise = shaped;
    double weight = 0, scale = 0, estimate = 0;
    for (std::uint32_t iteration = 0; iteration < 200 + 20 * kFits; ++iteration) {
      prior.draw(shaped, {.iteration = iteration});
      transform.forward(shaped);
      fill_normal(noise, {.iteration = iteration, .purpose = 1});
      const auto ceiling = static_cast<float>(prior.ceiling());
      for (int y = 0; y < kSide; ++y) {
        divide_by_root_laplacian(shaped.row(y), shaped.row(y), across.row(0), across(y, 0), kSide);
        blend_row(shaped.row(y), 1 / ceiling, 1 / std::sqrt(ceiling), noise.row(y), kSide);
        divide_by_root_laplacian(shaped.row(y), shaped.row(y), across.row(0), across(y, 0), kSide);
      }
      transform.inverse(shaped);
      if (iteration < 200 || iteration % 20 != 0) continue;
      const StepHistogram steps(shaped, {}, 1);
      weight += steps.tail_weight(truth) / kFits;
      scale += steps.scale_for(truth) / kFits;
      estimate += steps.best_degrees_of_freedom() / kFits;
    }
    EXPECT_NEAR(weight, prior_tail_weight(truth), 0.025);
    EXPECT_NEAR(scale, 1, 0.02);
    EXPECT_NEAR(estimate, truth, 0.12 * truth);
  }
}

}  // namespace
}  // namespace alst
