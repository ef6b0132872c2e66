#include "core/separate/rim.h"

#include <gtest/gtest.h>

#include <cmath>

#include "core/compute/thread_team.h"
#include "core/fit/fit_spectra.h"
#include "core/separate/patch.h"
#include "core/separate/patch_spectra.h"
#include "core/simulate/simulate.h"
#include "core/summarise/scores.h"

namespace alst {
namespace {

// A bright sky, on which a beam that is taken for mirrored does much harm.
class BrightRim : public testing::Test {
 protected:
  static constexpr int kWidth = 112, kHeight = 80;

  BrightRim()
      : sky_(simulate_sky({.seed = 3,
                           .width = kWidth,
                           .height = kHeight,
                           .on_plane = true,
                           .beams = true,
                           .fwhm_arcmin = 12},
                          team_)),
        resolution_(choose_resolution(sky_.observation, sky_.fwhm_arcmin)),
        relative_(sky_.observation) {
    for (std::size_t k = 0; k < relative_.channels.size(); ++k)
      relative_.channels[k].beam = resolution_.channels[k];
    const auto fit = [&](const RingSpectra& spectra) {
      return fit_spectra(spectra, std::nullopt, {.freedom = Freedom::kLawsOnly}, context_).model;
    };
    model_ = fit(measure_ring_spectra(relative_, Rim::kSeesBeyond, team_));
    model_ = fit(completed_ring_spectra(task(), context_));
    model_.mixing_deviations.clear();
  }

  PatchTask task() const { return {relative_, model_, resolution_.output}; }

  Separation without_spill(const Options& options) {
    Observation observation = sky_.observation;
    PatchPosterior posterior =
        sample_patch(observation, resolution_, model_, false, options, context_);
    EXPECT_FALSE(posterior.canvas.has_margin());
    return posterior.separation;
  }

  // The rms of value(pixel) over the pixels this far from the edge.
  template <class Value>
  static double rms_at(int inset, const Value& value) {
    double sum = 0, count = 0;
    for (int n = 0; n < kWidth * kHeight; ++n) {
      const int x = n % kWidth, y = n / kWidth;
      if (std::min({x, y, kWidth - 1 - x, kHeight - 1 - y}) != inset) continue;
      sum += std::pow(value(n), 2);
      ++count;
    }
    return std::sqrt(sum / count);
  }

  ThreadTeam team_{1};
  RunContext context_{team_};
  SimulatedSky sky_;
  Resolution resolution_;
  Observation relative_;
  SkyModel model_;
};

// The margin's sampler is held to a dense posterior in als_t_test.cc.
TEST_F(BrightRim, TakingTheSpillAgreesWithSamplingTheMargin) {
  const Options gaussian{
      .burn_in = 0, .draws = 300, .max_iterations = 300, .degrees_of_freedom = 1e4};
  PatchTask naive_task = task();
  naive_task.edges_mirrored = true;
  const Separation exact = sample_als_t(task(), gaussian, context_).separation,
                   naive = sample_als_t(naive_task, gaussian, context_).separation,
                   quick = without_spill(gaussian);
  const auto distance = [&](const Separation& other, int source, int inset) {
    const Component& reference = exact.components[source];
    return rms_at(inset, [&](int n) {
      return (other.components[source].mean[n] - reference.mean[n]) / reference.stddev[n];
    });
  };
  ASSERT_GT(std::max(distance(naive, 0, 0), distance(naive, 2, 0)), 1) << "the spill must matter";
  for (int source = 0; source < 3; ++source) {
    for (const int inset : {0, 1, 2, 4, 9, 10, 30}) {
      SCOPED_TRACE(testing::Message() << "source " << source << ", inset " << inset);
      EXPECT_LT(distance(quick, source, inset), inset < 4 ? 0.45 : 0.2);
      const double ratio = rms_at(inset, [&](int n) {
        return quick.components[source].stddev[n] / exact.components[source].stddev[n];
      });
      // At a mirror the prior has up to twice its variance, as on a patch without beams.
      EXPECT_GT(ratio, inset < 4 ? 0.88 : 0.94);
      EXPECT_LT(ratio, inset == 0 ? std::numbers::sqrt2 : inset < 4 ? 1.2 : 1.06);
    }
  }
}

TEST_F(BrightRim, ErrorBarsAndSamplesAreTrueOnTheOutermostPixels) {
  const Component cmb = without_spill({.samples = 30}).components[0];
  const Map error = error_map(sky_.truth[0], cmb.mean);
  const auto stddev = [&](int n) { return cmb.stddev[n]; };
  ASSERT_GT(rms_at(0, stddev), 1.2 * rms_at(30, stddev));
  EXPECT_NEAR(rms_at(0, [&](int n) { return error[n] / cmb.stddev[n]; }), 1, 0.15);
  double scatter = 0;
  for (const Map& sample : cmb.samples)
    scatter += rms_at(0, [&](int n) { return (sample[n] - cmb.mean[n]) / cmb.stddev[n]; }) / 30;
  EXPECT_NEAR(scatter, 1, 0.08);
}

TEST_F(BrightRim, GapsAndWideBeamsKeepTheMargin) {
  EXPECT_TRUE(has_narrow_rim(task()));
  EXPECT_FALSE(has_narrow_rim({relative_, model_, Beam{90}}));
  relative_.channels[4].map[100] = NAN;
  EXPECT_FALSE(has_narrow_rim(task()));
}

}  // namespace
}  // namespace alst
