#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include <algorithm>
#include <cmath>
#include <memory>

#include "core/compute/thread_team.h"
#include "core/read/wcs.h"
#include "core/summarise/scores.h"
#include "lab/commands.h"
#include "lab/flat_map_file.h"
#include "support/error.h"

namespace alst {
namespace {

namespace fs = std::filesystem;

struct Request {
  std::string truth;
  std::string result;
  std::string baseline;
  bool json = false;
};

struct Figure {
  const char* key;
  const char* heading;
  double value;
};

FlatMapFile read_comparable(const fs::path& path, const FlatMapFile& truth) {
  FlatMapFile file = read_flat_map(path);
  const auto refuse = [&](const std::string& cause, const std::string& cure) {
    throw InputError(path.string(), cause, cure);
  };
  if (const std::string difference = flat_grid_difference(truth.grid, file.grid);
      !difference.empty()) {
    refuse("its pixels are not the truth's: " + difference, "Score a separation of this sky");
  }
  if (std::abs(file.fwhm_arcmin - truth.fwhm_arcmin) > 1e-3 * truth.fwhm_arcmin) {
    refuse(absl::StrFormat("its beam is %.4g arcmin and the truth's %.4g", file.fwhm_arcmin,
                           truth.fwhm_arcmin),
           "Simulate and separate with the same --fwhm");
  }
  if (!std::ranges::all_of(file.mean, [](float value) { return std::isfinite(value); })) {
    refuse("some pixels have no value", "Score a complete map");
  }
  return file;
}

std::vector<Figure> score(const Request& request, const std::string& name, ThreadTeam& team) {
  const FlatMapFile truth = read_flat_map(fs::path(request.truth) / name);
  const FlatMapFile result = read_comparable(fs::path(request.result) / name, truth);
  const double score_db = psir(truth.mean, result.mean);
  std::vector<Figure> figures = {
      {"rms_error", "rms error", rms_error(truth.mean, result.mean)},
      {"psir_db", "PSIR dB", score_db},
      {"psir_spec_db", "PSIR_spec dB", spectral_psir(truth.grid, truth.mean, result.mean, team)}};
  if (!request.baseline.empty()) {
    const FlatMapFile baseline = read_comparable(fs::path(request.baseline) / name, truth);
    figures.push_back({"gain_db", "gain dB", score_db - psir(truth.mean, baseline.mean)});
  }
  if (!result.stddev.empty()) {
    const Coverage covered = coverage(truth.mean, result.mean, result.stddev);
    figures.push_back({"coverage_68", "within 68%", covered.at_68()});
    figures.push_back({"coverage_95", "within 95%", covered.at_95()});
  }
  return figures;
}

std::string json_member(const std::string& component, const std::vector<Figure>& figures) {
  const auto format = [](std::string* out, const Figure& figure) {
    absl::StrAppendFormat(
        out, "\"%s\": %s", figure.key,
        std::isfinite(figure.value) ? absl::StrFormat("%.8g", figure.value) : "null");
  };
  return absl::StrFormat("\"%s\": {%s}", component, absl::StrJoin(figures, ", ", format));
}

int run(const Request& request) {
  ThreadTeam team(0);
  std::vector<std::string> lines;
  for (const std::string component : {"cmb", "synchrotron", "dust"}) {
    const std::vector<Figure> figures = score(request, component + ".fits", team);
    if (request.json) {
      lines.push_back(json_member(component, figures));
      continue;
    }
    if (lines.empty()) {
      lines.emplace_back(12, ' ');
      for (const Figure& figure : figures) absl::StrAppendFormat(&lines[0], "%14s", figure.heading);
    }
    lines.push_back(absl::StrFormat("%-12s", component));
    for (const Figure& figure : figures)
      absl::StrAppendFormat(&lines.back(), "%14.2f", figure.value);
  }
  absl::PrintF("%s\n",
               request.json ? "{" + absl::StrJoin(lines, ", ") + "}" : absl::StrJoin(lines, "\n"));
  return 0;
}

}  // namespace

CommandLine score_command() {
  const auto request = std::make_shared<Request>();
  return {.name = "score",
          .summary = "Compare a separation with the truth. Zero levels are not scored.",
          .example = "alst-lab score --truth sky/truth --result maps --baseline maps-ls",
          .flags = {{.name = "--truth",
                     .value_name = "DIR",
                     .help = "The true components",
                     .set = store(request->truth),
                     .required = true},
                    {.name = "--result",
                     .value_name = "DIR",
                     .help = "A job's output",
                     .set = store(request->result),
                     .required = true},
                    {"--baseline", "DIR", "Another job's output, over which to give the gain",
                     store(request->baseline)},
                    {"--json", "", "Print JSON", store(request->json)}},
          .run = [request] { return run(*request); }};
}

}  // namespace alst
