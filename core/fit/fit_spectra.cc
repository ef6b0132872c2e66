#include "core/fit/fit_spectra.h"

#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include "core/compute/small_matrix.h"
#include "core/fit/describe_fit.h"
#include "support/error.h"

namespace alst {
namespace {

using Noise = ModelShape::Noise;

// An addition must raise the log evidence by this much: odds of about 3000 to 1.
constexpr double kDecisive = 8;
constexpr double kBarPerScatter = 600;
constexpr std::array kDepartureWidths = {0.03, 0.1, 0.3};
constexpr std::array kFurtherLaws = {"free_free", "spinning_dust"};
constexpr int kMostChosenColumns = 6;

int distinct_frequencies(const RingSpectra& spectra) {
  std::set<long> steps;
  for (const auto& channel : spectra.channels)
    steps.insert(std::lround(200 * std::log(channel.band.centre_ghz)));
  return static_cast<int>(steps.size());
}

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

// The log likelihood that the sources from `first` on earn by what the earlier columns cannot
// mimic. A copy of a column also raises the evidence, by making the spectra more flexible, but
// earns none.
double distinctness(const RingSpectra& spectra, const SkyModel& model, int first) {
  const int sources = model.source_count();
  double sum = 0;
  for (const RingSpectra::Ring& ring : spectra.rings) {
    Matrix information(sources, sources), root = model.source_power_at(ring.multipole);
    for (int k = 0; k < model.mixing.rows; ++k) {
      if (ring.noise_gain[k] == 0) continue;
      const double weight = ring.beam[k] * ring.beam[k] / model.noise_power_at(k, ring.multipole);
      for (int i = 0; i < sources * sources; ++i)
        information.values[i] +=
            weight * model.mixing(k, i / sources) * model.mixing(k, i % sources);
    }
    factor_cholesky(information.values.data(), sources);
    factor_cholesky(root.values.data(), sources);
    for (int i = first; i < sources; ++i) {
      const double signal = std::pow(information(i, i) * root(i, i), 2);
      sum += ring.modes / 2 * (signal - std::log1p(signal));
    }
  }
  return sum;
}

// A candidate for the next model.
struct Extension {
  ModelShape shape;
  NamedValues start;
};

class Selection {
 public:
  Selection(const RingSpectra& spectra, const Options& options, bool mixing_is_given,
            const RunContext& context)
      : spectra_(spectra),
        options_(options),
        mixing_is_given_(mixing_is_given),
        context_(context) {}

  SpectralFit run(const ModelShape& simplest) {
    best_ = fit_shape(spectra_, simplest, {}, context_);
    std::vector<Extension> coloured = with_noise(Noise::kWhite, Noise::kColoured);
    // If the noise is far from white, the first fit has bent everything else to make up for it.
    if (!coloured.empty() && best_.model.deviance > 3) coloured[0].start.clear();
    adopt_best_of(coloured, kDecisive);
    if (options_.freedom == Freedom::kLawsOnly) return best_;
    if (adopt_best_of(physical_extensions(), kDecisive)) {
      if (has_scatter() || best_.shape.columns.size() > 3) adopt_best_of(with_every_law(), 0);
      extend();
    } else if (adopt_best_of(free_extensions(), bar())) {
      extend();
    }
    // Last, so that it does not hide what a physical component would explain.
    if (adopt_best_of(with_noise(Noise::kGiven, Noise::kGivenPlusError), kDecisive)) extend();
    return best_;
  }

 private:
  // Evidence assumes Gaussian, even skies. Where the best model still scatters more than those
  // would, new freedom goes to fitting the scatter, and must clear a higher bar.
  double bar() const {
    return kDecisive + kBarPerScatter * std::clamp(best_.model.deviance - 1, 0.0, 1.0);
  }

  bool has_scatter() const { return best_.model.deviance > 1.2; }

  void extend() {
    while (adopt_best_of(physical_extensions(), kDecisive) ||
           adopt_best_of(free_extensions(), bar())) {
    }
  }

  bool adopt_best_of(const std::vector<Extension>& candidates, double least_gain) {
    context_.report({.stage = Stage::kFitting, .estimates = best_.model.estimates()});
    const double needed = best_.log_evidence + least_gain;
    const int known = best_.model.source_count();
    bool adopted = false;
    for (const Extension& candidate : candidates) {
      SpectralFit fit = fit_shape(spectra_, candidate.shape, candidate.start, context_);
      if (!(fit.log_evidence > (adopted ? best_.log_evidence : needed))) continue;
      if (fit.model.source_count() > known &&
          distinctness(spectra_, fit.model, known) < kDecisive / 2)
        continue;
      best_ = std::move(fit);
      adopted = true;
    }
    return adopted;
  }

  bool has_room(const ModelShape& shape) const {
    return !mixing_is_given_ && options_.components.empty() &&
           std::ssize(shape.columns) <
               std::min(kMostChosenColumns, distinct_frequencies(spectra_) - 1);
  }

  // From a fresh start. Added one at a time, components stay in roles that they took up when there
  // were too few of them: synchrotron, for one, bends to fit flat-spectrum radio sources.
  std::vector<Extension> with_every_law() const {
    ModelShape shape{.noise = best_.shape.noise, .correlated = true};
    for (const ModelShape::Column& column : best_.shape.columns) {
      if (shape.columns.size() < 3) shape.columns.push_back(column);
    }
    if (!has_room(shape)) return {};
    for (const char* name : kFurtherLaws) {
      if (has_room(shape)) shape.columns.push_back({name, emission_law(name, options_)});
    }
    NamedValues start = best_.values;
    std::erase_if(start, [](const auto& block) { return !block.first.starts_with("law/dust"); });
    ModelShape held = shape;
    held.anchors["law/synchrotron/0"] = {
        emission_law("synchrotron", options_).parameters[0].centre};
    held.anchor_slack = 0;
    return {{shape, fit_shape(spectra_, held, start, context_).values}};
  }

  std::vector<Extension> with_noise(Noise from, Noise to) const {
    Extension extension{best_.shape, best_.values};
    std::ranges::replace(extension.shape.noise, from, to);
    if (extension.shape.noise == best_.shape.noise) return {};
    return {extension};
  }

  bool has_column(const std::string& name) const {
    return std::ranges::count(best_.shape.columns, name, &ModelShape::Column::name) > 0;
  }

  Extension& branch(std::vector<Extension>& candidates) const {
    return candidates.emplace_back(Extension{best_.shape, best_.values});
  }

  std::vector<Extension> physical_extensions() const {
    const ModelShape& shape = best_.shape;
    std::vector<Extension> found;
    if (!shape.correlated &&
        std::ranges::count_if(shape.columns, &ModelShape::Column::is_foreground) > 1) {
      branch(found).shape.correlated = true;
    }
    for (const char* name : kFurtherLaws) {
      if (has_room(shape) && !has_column(name))
        branch(found).shape.columns.push_back({name, emission_law(name, options_)});
    }
    return found;
  }

  std::vector<Extension> free_extensions() const {
    std::vector<Extension> found;
    const auto wider = std::ranges::upper_bound(kDepartureWidths, best_.shape.departure_width);
    if (!mixing_is_given_ && wider != kDepartureWidths.end())
      branch(found).shape.departure_width = *wider;
    if (!has_room(best_.shape)) return found;
    int number = 1;
    while (has_column("extra_" + std::to_string(number))) ++number;
    add_free_column("extra_" + std::to_string(number), branch(found));
    return found;
  }

  void add_free_column(const std::string& name, Extension& extension) const {
    const SpectralModel model(spectra_, best_.shape);
    const std::vector<double> column = strongest_excess(model, model.start(best_.values));
    const Matrix& seen = spectra_.rings[spectra_.rings.size() / 4].covariance;
    double least = HUGE_VAL, norm = 0;
    for (int k = 0; k < seen.rows; ++k) {
      least = std::min(least, seen(k, k));
      norm += column[k] * column[k] / seen(k, k);
    }
    extension.shape.columns.push_back({name});
    for (int k = 0; k < seen.rows; ++k) {
      extension.start["entry/" + name + "/" + std::to_string(k)] = {column[k] /
                                                                    std::sqrt(norm * least)};
    }
  }

  const RingSpectra& spectra_;
  const Options& options_;
  bool mixing_is_given_;
  const RunContext& context_;
  SpectralFit best_;
};

}  // namespace

ModelShape simplest_shape(const RingSpectra& spectra, const std::optional<GivenMixing>& mixing,
                          const Options& options) {
  ModelShape shape{.columns = mixing ? given_columns(*mixing) : law_columns(spectra, options)};
  for (const RingSpectra::Source& channel : spectra.channels) {
    shape.noise.push_back(channel.noise_variance && !channel.noise_is_nominal ? Noise::kGiven
                                                                              : Noise::kWhite);
  }
  return shape;
}

SpectralFit fit_shape(const RingSpectra& spectra, const ModelShape& shape, const NamedValues& start,
                      const RunContext& context) {
  const SpectralModel model(spectra, shape);
  const SpectralMode mode =
      find_spectral_mode(model, model.start(start), [&] { context.stop_if_asked(); });
  SpectralFit fit{describe_fit(model, mode), shape, model.named(mode.values), mode.log_evidence};
  return fit;
}

SpectralFit fit_spectra(const RingSpectra& spectra, const std::optional<GivenMixing>& mixing,
                        const Options& options, const RunContext& context) {
  return Selection(spectra, options, mixing.has_value(), context)
      .run(simplest_shape(spectra, mixing, options));
}

}  // namespace alst
