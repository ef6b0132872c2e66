#include "core/fit/fit_spectra.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/compute/small_matrix.h"
#include "core/fit/spectral_posterior.h"

namespace alst {
namespace {

using Noise = ModelShape::Noise;

// An addition must raise the log evidence by this much: odds of about 3000 to 1.
constexpr double kDecisive = 8;
constexpr std::array kDepartureWidths = {0.03, 0.1, 0.3};
constexpr std::array kFurtherLaws = {"free_free", "spinning_dust"};
constexpr int kMostChosenColumns = 6;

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

  const SpectralFit& best() const { return best_; }

  void start(const ModelShape& shape, const NamedValues& values) {
    best_ = fit_shape(spectra_, shape, values, context_);
  }

  void try_coloured_noise() {
    std::vector<Extension> coloured = with_noise(Noise::kWhite, Noise::kColoured);
    // If the noise is far from white, the first fit has bent everything else to make up for it.
    if (!coloured.empty() && best_.model.deviance > 3) coloured[0].start.clear();
    adopt_best_of(coloured, kDecisive);
  }

  // The real sky has them all, so they stay unless the evidence is decisively against them.
  void try_every_law() { adopt_best_of(with_every_law(), -kDecisive); }

  void try_fitted_noise() { adopt_best_of(with_noise(Noise::kGiven, Noise::kWhite), kDecisive); }

  void try_one_freedom() {
    std::vector<Extension> candidates = with_departures();
    for (Extension& column : with_free_column()) candidates.push_back(std::move(column));
    adopt_best_of(candidates, kDecisive);
  }

  void try_physics() {
    while (adopt_best_of(physical_extensions(), kDecisive)) {
    }
  }

  // A free column can mimic the CMB, so it is tried only if the deviance is above `tolerated`.
  void try_freedom(double tolerated) {
    const auto loosen = [&] {
      const bool misfits = best_.model.deviance > tolerated;
      return ((misfits || best_.shape.departure_width == 0) &&
              adopt_best_of(with_departures(), kDecisive)) ||
             (misfits && adopt_best_of(with_free_column(), kDecisive)) ||
             // Last, so that it does not hide what a component would explain.
             adopt_best_of(with_noise(Noise::kGiven, Noise::kGivenPlusError), kDecisive);
    };
    while (loosen()) try_physics();
  }

 private:
  bool adopt_best_of(const std::vector<Extension>& candidates, double least_gain) {
    context_.report({.stage = Stage::kFitting, .estimates = best_.model.estimates()});
    const double needed = best_.log_evidence + least_gain;
    const int known = best_.model.source_count();
    // A column that must prove itself has to earn its gain, and the cost of its parameters, by
    // what is distinct in it. Chance alone earns a few units.
    const double least_distinct = least_gain > 0 ? 3 * kDecisive : kDecisive / 2;
    bool adopted = false;
    for (const Extension& candidate : candidates) {
      SpectralFit fit = fit_shape(spectra_, candidate.shape, candidate.start, context_);
      if (!(fit.log_evidence > (adopted ? best_.log_evidence : needed))) continue;
      if (fit.model.source_count() > known &&
          distinctness(spectra_, fit.model, known) < least_distinct)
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

  std::vector<Extension> with_departures() const {
    std::vector<Extension> found;
    const auto wider = std::ranges::upper_bound(kDepartureWidths, best_.shape.departure_width);
    if (!mixing_is_given_ && wider != kDepartureWidths.end())
      branch(found).shape.departure_width = *wider;
    return found;
  }

  std::vector<Extension> with_free_column() const {
    std::vector<Extension> found;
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

bool has_scatter(const SkyModel& model) { return model.deviance > 1.25; }

SpectralFit fit_spectra(const RingSpectra& spectra, const std::optional<GivenMixing>& mixing,
                        const Options& options, const RunContext& context) {
  Selection plain(spectra, options, mixing.has_value(), context);
  plain.start(simplest_shape(spectra, mixing, options), {});
  plain.try_coloured_noise();
  if (options.freedom == Freedom::kLawsOnly) return plain.best();
  const SpectralFit simple = plain.best();
  plain.try_physics();
  const ModelShape& found = plain.best().shape;
  const bool is_coloured = std::ranges::count(found.noise, Noise::kColoured) > 0;
  // One plain fault may be all that is wrong: a misstated noise level, a spectral line, or a
  // channel off its law. Further laws would only mimic it.
  for (const auto mend : {&Selection::try_fitted_noise, &Selection::try_one_freedom}) {
    if (!has_scatter(plain.best().model) || is_coloured) break;
    Selection direct(spectra, options, mixing.has_value(), context);
    direct.start(simple.shape, simple.values);
    (direct.*mend)();
    if (direct.best().log_evidence < simple.log_evidence + kDecisive) continue;
    direct.try_physics();
    if (has_scatter(direct.best().model)) continue;
    direct.try_freedom(0);
    return direct.best();
  }
  const bool is_rich = is_coloured || found.columns.size() > simple.shape.columns.size();
  if (!has_scatter(simple.model) || !(is_rich || has_scatter(plain.best().model))) {
    plain.try_freedom(0);
    return plain.best();
  }

  // The three laws fail on this sky, and no richer model will be exact either.
  const RingSpectra levelled = level_rings(spectra);
  Selection wary(levelled, options, mixing.has_value(), context);
  wary.start(simple.shape, simple.values);
  if (is_rich) wary.try_every_law();
  wary.try_physics();
  // Coloured noise can take in what is left; with any other it would pass for sky.
  wary.try_freedom(is_coloured ? 1 : 0);
  SpectralFit fit = refit_spectra(spectra, wary.best(), wary.best().values, context);
  fit.levelled = true;
  fit.model.choices.emplace_back("large scales weighted up in fitting the mixing");
  return fit;
}

}  // namespace alst
