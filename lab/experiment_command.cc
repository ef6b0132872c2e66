// Runs the paper's experiments and records them, a JSON object a line, for lab/report.py.
#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include <iostream>
#include <memory>

#include "core/compute/thread_team.h"
#include "core/summarise/difference_fit.h"
#include "core/summarise/scores.h"
#include "core/write/output_file.h"
#include "lab/commands.h"
#include "lab/method_names.h"
#include "lab/shared_flags.h"
#include "lab/trial.h"

namespace alst {
namespace {

struct Request {
  std::filesystem::path folder;
  int seeds = 8;
  int longest_race = 2048;
};

struct Patch {
  const char* name;
  int side;
  bool on_plane;
};
constexpr std::array<Patch, 4> kPatches = {
    {{"64 off", 64, false}, {"128 off", 128, false}, {"64 on", 64, true}, {"128 on", 128, true}}};

// The paper's own recipe: FD-CCA, a mixing matrix refitted to each draw, and its stopping rule,
// capped at its run of 155 + 100 iterations.
constexpr const char* kAsPrinted = "als-t-pixel, as printed";

std::map<std::string, Options> contenders() {
  std::map<std::string, Options> all;
  // The cap is high enough for the slowest to converge.
  for (const auto& [name, method] : kMethodsByName)
    all[name] = {.method = method, .max_iterations = 10000};
  all["ls, FD-CCA"] = {.method = Method::kLeastSquares, .start = Start::kFdCca};
  all[kAsPrinted] = {.method = Method::kAlsTPixel,
                     .start = Start::kFdCca,
                     .max_iterations = 255,
                     .stop_rule = StopRule::kPaper,
                     .update_mixing = true};
  return all;
}

template <class Numbers>
std::string json_list(const Numbers& numbers) {
  return "[" + absl::StrJoin(numbers, ",") + "]";
}

class Experiments {
 public:
  explicit Experiments(const Request& request) : request_(request) {}

  void run() {
    for (int seed = 0; seed < request_.seeds; ++seed) {
      std::cerr << "Sky " << seed + 1 << " of " << request_.seeds << '\n';
      for (const Patch& patch : kPatches) compare_methods(patch, seed);
      race_samplers(kPatches[0], seed);
      fit_laws(seed);
    }
    std::filesystem::create_directories(request_.folder);
    write_whole_file(request_.folder / "records.jsonl", records_);
  }

 private:
  SimulatedSky simulate(const Patch& patch, std::uint64_t seed) {
    return simulate_sky(
        {.seed = seed, .width = patch.side, .height = patch.side, .on_plane = patch.on_plane},
        team_);
  }

  void record(const char* kind, const char* patch, int seed, const std::string& method,
              const std::string& members) {
    absl::StrAppendFormat(&records_,
                          R"({"kind":"%s","patch":"%s","seed":%d,"method":"%s",%s})"
                          "\n",
                          kind, patch, seed, method, members);
  }

  std::string scores(const SimulatedSky& sky, const Trial& trial) {
    std::vector<double> pixel;
    std::vector<double> spectral;
    std::vector<double> covered;
    for (std::size_t l = 0; l < sky.truth.size(); ++l) {
      const Component& found = trial.result.components[l];
      pixel.push_back(psir(sky.truth[l], found.mean));
      spectral.push_back(spectral_psir(sky.observation.grid, sky.truth[l], found.mean, team_));
      covered.push_back(coverage(sky.truth[l], found.mean, found.stddev).at_68());
    }
    const Convergence& convergence = trial.result.convergence;
    std::vector<double> medians;
    std::vector<double> worst;
    for (const Convergence::Group& group : convergence.groups) {
      medians.push_back(group.median_effective_samples);
      worst.push_back(group.min_effective_samples);
    }
    return absl::StrFormat(
        R"("psir":%s,"psir_spec":%s,"coverage":%s,"median_ess":%s,"least_ess":%s,"unconverged":%d,)"
        R"("iterations":%d,"seconds":%g,"iteration_seconds":%g,"sampling_seconds":%g)",
        json_list(pixel), json_list(spectral), json_list(covered), json_list(medians),
        json_list(worst),
        static_cast<int>(convergence.outcome == Convergence::Outcome::kNotConverged),
        trial.iterations, trial.seconds, trial.iteration_seconds, trial.sampling_seconds);
  }

  void record_map(const Patch& patch, const std::string& method, const Grid& grid,
                  std::size_t source, const Map& map) {
    const StandardSpectrum spectrum = standard_spectrum(grid, map, team_);
    record("map", patch.name, 0, method,
           absl::StrFormat(R"("source":%d,"pixels":%s,"multipoles":%s,"powers":%s)", source,
                           json_list(map), json_list(spectrum.multipoles),
                           json_list(spectrum.powers)));
  }

  void compare_methods(const Patch& patch, int seed) {
    const SimulatedSky sky = simulate(patch, seed);
    const std::size_t pictured = seed == 0 ? sky.truth.size() : 0;
    for (std::size_t l = 0; l < pictured; ++l)
      record_map(patch, "truth", sky.observation.grid, l, sky.truth[l]);
    for (auto [name, options] : contenders()) {
      options.seed = seed;
      const Trial trial(sky, options);
      record("run", patch.name, seed, name, scores(sky, trial));
      for (std::size_t l = 0; l < pictured; ++l) {
        record_map(patch, name, sky.observation.grid, l, trial.result.components[l].mean);
      }
    }
  }

  // Runs of doubling length, each half burn-in.
  void race_samplers(const Patch& patch, int seed) {
    const SimulatedSky sky = simulate(patch, seed);
    for (const char* name : {"gs-mrf", "alm-mrf", "als-t-pixel", "als-t"}) {
      for (int length = 4; length <= request_.longest_race; length *= 2) {
        const Trial trial(sky, {.method = kMethodsByName.at(name),
                                .seed = static_cast<std::uint64_t>(seed),
                                .burn_in = length / 2,
                                .draws = length / 2,
                                .max_iterations = length});
        record("race", patch.name, seed, name, scores(sky, trial));
      }
    }
  }

  // On the paper's patch of 15 degrees.
  void fit_laws(int seed) {
    const SimulatedSky sky = simulate_sky({.seed = static_cast<std::uint64_t>(seed),
                                           .width = 512,
                                           .height = 512,
                                           .pixel_arcmin = 15 * 60 / 512.0},
                                          team_);
    for (std::size_t l = 0; l < sky.truth.size(); ++l) {
      for (const bool horizontal : {true, false}) {
        const DifferenceFits fits =
            fit_differences(differences(sky.observation.grid, sky.truth[l], horizontal));
        record("laws", "512 off", seed, horizontal ? "horizontal" : "vertical",
               absl::StrFormat(R"("source":%d,"rmse":[%g,%g,%g],"freedoms":%g)", l,
                               fits.gaussian.histogram_rmse, fits.cauchy.histogram_rmse,
                               fits.student.histogram_rmse, fits.student.law.degrees_of_freedom));
      }
    }
  }

  const Request& request_;
  ThreadTeam team_{1};
  std::string records_;
};

}  // namespace

CommandLine experiment_command() {
  const auto request = std::make_shared<Request>();
  return {
      .name = "experiment",
      .summary = "Run the paper's experiments and write records.jsonl, for lab/report.py.",
      .example = "alst-lab experiment --seeds 8 --out experiments",
      .flags = {new_folder_flag(request->folder),
                {"--seeds", "N", "Skies for each experiment (default 8)", store(request->seeds, 1)},
                {"--longest-race", "N", "The most iterations when samplers race (default 2048)",
                 store(request->longest_race, 16)}},
      .run = [request] {
        Experiments(*request).run();
        return 0;
      }};
}

}  // namespace alst
