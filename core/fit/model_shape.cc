#include "core/fit/model_shape.h"

#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "core/compute/small_matrix.h"
#include "core/model/sky_model.h"
#include "support/error.h"

namespace alst {
namespace {

using Noise = ModelShape::Noise;

void require_independent_columns(const GivenMixing& mixing) {
  const int sources = mixing.matrix.columns;
  Matrix gram(sources, sources);
  for (int k = 0; k < mixing.matrix.rows; ++k) {
    double norm = 1e-300;
    for (int i = 0; i < sources; ++i) norm += std::pow(mixing.matrix(k, i), 2);
    for (int i = 0; i < sources; ++i) {
      for (int j = 0; j < sources; ++j)
        gram(i, j) += mixing.matrix(k, i) * mixing.matrix(k, j) / norm;
    }
  }
  Matrix factor = gram;
  factor_cholesky(factor.values.data(), sources);
  for (int i = 0; i < sources; ++i) {
    if (gram(i, i) > 0 && std::pow(factor(i, i), 2) > 1e-12 * gram(i, i)) continue;
    throw InputError(
        mixing.file_name,
        "the column of " + mixing.components[i] + " is zero or a combination of those before it",
        "Remove it, or add channels that tell it apart");
  }
}

std::vector<ModelShape::Column> given_columns(const GivenMixing& mixing) {
  if (mixing.matrix.columns > std::min(kMaxSources, mixing.matrix.rows)) {
    throw InputError(
        mixing.file_name,
        absl::StrFormat("it has %d components for %d channels", mixing.matrix.columns,
                        mixing.matrix.rows),
        absl::StrFormat("Give no more components than channels, and at most %d", kMaxSources));
  }
  require_independent_columns(mixing);
  std::vector<ModelShape::Column> columns;
  for (int column = 0; column < mixing.matrix.columns; ++column) {
    columns.push_back({mixing.components[column]});
    for (int k = 0; k < mixing.matrix.rows; ++k)
      columns.back().given.push_back(mixing.matrix(k, column));
  }
  return columns;
}

std::vector<ModelShape::Column> law_columns(const RingSpectra& spectra, const Options& options) {
  std::vector<std::string> names = options.components;
  if (names.empty()) names = {"cmb", "synchrotron", "dust"};
  std::vector<ModelShape::Column> columns;
  for (const std::string& name : names) {
    if (std::ranges::count(names, name) > 1)
      throw InputError("--components", name + " is named twice", "Name each component once");
    columns.push_back({name, emission_law(name, options)});
  }
  if (const int frequencies = distinct_frequencies(spectra); frequencies < std::ssize(names)) {
    throw InputError(
        "channels",
        absl::StrFormat("too few frequencies (%d) to separate %d components (%s)", frequencies,
                        names.size(), absl::StrJoin(names, ", ")),
        "Add channels at other frequencies, or choose fewer components with --components");
  }
  return columns;
}

}  // namespace

int distinct_frequencies(const RingSpectra& spectra) {
  std::set<long> steps;
  for (const auto& channel : spectra.channels)
    steps.insert(std::lround(200 * std::log(channel.band.centre_ghz)));
  return static_cast<int>(steps.size());
}

ModelShape simplest_shape(const RingSpectra& spectra, const std::optional<GivenMixing>& mixing,
                          const Options& options) {
  ModelShape shape{.columns = mixing ? given_columns(*mixing) : law_columns(spectra, options)};
  for (const RingSpectra::Source& channel : spectra.channels) {
    shape.noise.push_back(channel.noise_variance && !channel.noise_is_nominal ? Noise::kGiven
                                                                              : Noise::kWhite);
  }
  return shape;
}

}  // namespace alst
