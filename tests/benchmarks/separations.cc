// Whole separations with the default options: in memory, from files, and through the service.
#include <benchmark/benchmark.h>
#include <malloc.h>
#include <unistd.h>

#include <fstream>
#include <string>

#include "core/compute/thread_team.h"
#include "core/job/run_job.h"
#include "core/separate/separate.h"
#include "lab/trial.h"
#include "support/channel_table.h"
#include "support/child_process.h"

namespace alst {
namespace {

namespace fs = std::filesystem;

SimulatedSky simulate(const SkyRecipe& recipe) {
  ThreadTeam team(0);
  return simulate_sky(recipe, team);
}

double resident_bytes(const std::string& field) {
  std::ifstream status("/proc/self/status");
  std::string word;
  while (status >> word && word != field) {
  }
  double kibibytes = 0;
  status >> kibibytes;
  return 1024 * kibibytes;
}

// Hands freed memory back to the system and restarts the kernel's record of the peak.
double restart_peak() {
  malloc_trim(0);
  std::ofstream("/proc/self/clear_refs") << "5";
  return resident_bytes("VmRSS:");
}

void separation(benchmark::State& state, const SkyRecipe& recipe) {
  const SimulatedSky sky = simulate(recipe);
  const auto pixels = static_cast<double>(sky.observation.grid.pixel_count());
  // A trial copies the inputs, which are not counted.
  double copied = 0;
  for (const Channel& channel : sky.observation.channels) {
    copied +=
        static_cast<double>(sizeof(float) * (channel.map.size() + channel.noise_rms_map.size()));
  }
  while (state.KeepRunning()) {
    const double before = restart_peak();
    const Trial trial(sky, {});
    const Convergence& convergence = trial.result.convergence;
    state.counters = {{"pixels", pixels},
                      {"bytes_per_pixel", (resident_bytes("VmHWM:") - before - copied) / pixels},
                      {"iterations", trial.iterations},
                      {"draws", convergence.draws},
                      {"sampling_seconds", trial.sampling_seconds},
                      {"effective_samples", convergence.groups.back().median_effective_samples}};
    state.SetIterationTime(trial.seconds);
  }
}
BENCHMARK_CAPTURE(separation, 512, {.width = 512, .height = 512})->UseManualTime();
BENCHMARK_CAPTURE(separation, beams, {.width = 512, .height = 512, .beams = true})->UseManualTime();
BENCHMARK_CAPTURE(separation, uneven,
                  {.width = 512, .height = 512, .uneven_noise = true, .gaps = true})
    ->UseManualTime();
BENCHMARK_CAPTURE(separation, 509x521, {.width = 509, .height = 521})->UseManualTime();
BENCHMARK_CAPTURE(separation, 2048, {.width = 2048, .height = 2048})->UseManualTime();

void threads(benchmark::State& state) {
  const SimulatedSky sky = simulate({.width = 1024, .height = 1024});
  ThreadTeam team(static_cast<int>(state.range()));
  while (state.KeepRunning()) {
    state.PauseTiming();
    Observation observation = sky.observation;
    state.ResumeTiming();
    separate(observation, {}, {team});
  }
}
BENCHMARK(threads)->Arg(1)->Arg(2)->UseRealTime();

// A simulated sky's files, for as long as this lives.
struct SkyFolder {
  explicit SkyFolder(int side) { write_sky(simulate({.width = side, .height = side}), path); }
  ~SkyFolder() {
    std::error_code ignored;
    fs::remove_all(path, ignored);
  }
  fs::path table() const { return path / "channels.csv"; }
  fs::path new_output() { return path / ("out-" + std::to_string(outputs++)); }

  fs::path path = fs::temp_directory_path() / ("alst-benchmark-" + std::to_string(getpid()));
  int outputs = 0;
};

// The core's share of a job: read, separate and write.
void core_job(benchmark::State& state) {
  SkyFolder folder(static_cast<int>(state.range()));
  Job job;
  for (const ChannelRow& row : read_channel_table(folder.table())) {
    job.channels.push_back({.file = {row.file.path, row.file.name}, .noise = row.noise});
  }
  ThreadTeam team(1);
  while (state.KeepRunning()) {
    const fs::path output = folder.new_output();
    fs::create_directory(output);
    run_job(job, output, {team});
  }
}
BENCHMARK(core_job)->Arg(512)->UseRealTime();

// From the command to the files, through a private server.
void command(benchmark::State& state) {
  SkyFolder folder(static_cast<int>(state.range()));
  while (state.KeepRunning()) {
    ChildProcess client(sibling_program("alst"), {"run", "--quiet", "--threads", "1", "--channels",
                                                  folder.table(), "--out", folder.new_output()});
    if (client.wait() != 0) state.SkipWithError("alst run failed");
  }
}
BENCHMARK(command)->Arg(64)->Arg(512)->UseRealTime();

}  // namespace
}  // namespace alst
