// The samplers' inner loops on each SIMD target and in plain form, and the transforms alone.
#include <benchmark/benchmark.h>
#include <hwy/targets.h>

#include <functional>
#include <string>

#include "core/compute/cosine_transform.h"
#include "core/compute/thread_team.h"
#include "core/sample/als_t/plain_kernels.h"
#include "core/sample/pixel/pixel_sampler.h"
#include "core/simulate/simulate.h"

namespace alst {
namespace {

constexpr int kSide = 256;
constexpr int kSources = 3;

Plane normal_plane(int side, std::uint32_t purpose) {
  Plane plane(side, side);
  for (int i = 0; i < side * side; ++i)
    plane(i % side, i / side) = random_normal({.purpose = purpose}, i);
  return plane;
}

Planes constant_planes(const std::vector<float>& values) {
  Planes planes = make_planes(static_cast<int>(values.size()), kSide, kSide);
  for (std::size_t i = 0; i < values.size(); ++i) planes[i].fill(values[i]);
  return planes;
}

void pixel_iteration(benchmark::State& state, bool plain, Method method) {
  ThreadTeam team(1);
  const SimulatedSky sky = simulate_sky({.width = kSide, .height = kSide}, team);
  const Options options{.method = method};
  PixelProblem problem(sky.observation, sky.model, options, team);
  PixelSampler sampler(problem, 0);
  int iteration = 0;
  while (iteration < 10) sampler.step(iteration++, true);
  problem.sweeper = plain ? plain_sweep : sweep;
  while (state.KeepRunning()) sampler.step(iteration++, false);
}

void edge_draws(benchmark::State& state, bool plain) {
  const Plane shaped = normal_plane(kSide, 0);
  const Planes start = constant_planes({0, 0, 1, 1, 1.5});
  EdgeState edges{{start[0], start[1]}, {start[2], start[3]}};
  const EdgeLaw law{.degrees_of_freedom = 4,
                    .local_scale = &start[4],
                    .gamma_limit = 13,
                    .ceiling = 6,
                    .relaxation = 0.5};
  const auto draw = plain ? plain_draw_edges : draw_edges;
  for (RandomStream stream; state.KeepRunning(); ++stream.iteration) {
    for (int y = 0; y < kSide; ++y) draw(shaped, law, stream, y, edges);
  }
}

void mode_draws(benchmark::State& state, bool plain) {
  const Planes wiener(kSources, normal_plane(kSide, 0));
  const Planes factor = constant_planes({3, 0.5, 3, 0.2, 0.1, 3});
  const std::vector<float> ceilings(kSources, 4);
  const std::vector<float> softest(kSources, 1);
  Planes offsets = wiener;
  Planes work = wiener;
  const auto draw = plain ? plain_draw_even_modes : draw_even_modes;
  for (RandomStream stream; state.KeepRunning(); ++stream.iteration) {
    for (int y = 0; y < kSide; ++y)
      draw({kSide, rows_of(wiener, y), rows_of(factor, y), ceilings, softest, rows_of(offsets, y)},
           stream, y, rows_of(work, y));
  }
}

// Three sources to cosine modes and back: the least that an iteration of als-t can cost.
void transforms(benchmark::State& state) {
  constexpr int kLargeSide = 512;
  ThreadTeam team(1);
  CosineTransform transform(kLargeSide, kLargeSide, team);
  Planes planes(kSources, normal_plane(kLargeSide, 0));
  while (state.KeepRunning()) {
    transform.forward(planes);
    transform.inverse(planes);
  }
}
BENCHMARK(transforms);

bool add_kernel(const std::string& name,
                const std::function<void(benchmark::State&, bool)>& kernel) {
  benchmark::RegisterBenchmark(("kernel/" + name + "/plain").c_str(), kernel, true);
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    const auto on_target = [=](benchmark::State& state) {
      hwy::SetSupportedTargetsForTest(target);
      kernel(state, false);
      hwy::SetSupportedTargetsForTest(0);
    };
    benchmark::RegisterBenchmark(("kernel/" + name + "/" + hwy::TargetName(target)).c_str(),
                                 on_target);
  }
  return true;
}

[[maybe_unused]] const bool kRegistered =
    add_kernel("als-t edges", edge_draws) && add_kernel("als-t modes", mode_draws) &&
    add_kernel(
        "als-t-pixel sweep",
        [](auto& state, bool plain) { pixel_iteration(state, plain, Method::kAlsTPixel); }) &&
    add_kernel("gs-mrf sweep",
               [](auto& state, bool plain) { pixel_iteration(state, plain, Method::kGibbsMrf); });

}  // namespace
}  // namespace alst
