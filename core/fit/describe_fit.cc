#include "core/fit/describe_fit.h"

#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include <algorithm>
#include <cmath>

#include "core/compute/small_matrix.h"

namespace alst {
namespace {

using Noise = ModelShape::Noise;

constexpr int kTableEntries = 400;
// A parameter this many prior widths from its usual value is absorbing some other fault.
constexpr double kStrangeWidths = 4;
// So is a fitted noise that differs this much from a channel's stated one.
constexpr double kStrangeNoiseRatio = 1.25;

void add_sources(const SpectralModel& model, const SpectralMode& mode, SkyModel& sky) {
  for (int column = 0; column < std::ssize(model.shape().columns); ++column) {
    const ModelShape::Column& kind = model.shape().columns[column];
    sky.sources.push_back({kind.name});
    if (!kind.law) {
      const bool is_cmb =
          !kind.is_foreground() && std::ranges::all_of(kind.given, [](double a) { return a == 1; });
      if (is_cmb) sky.sources.back().unit = "uK_CMB";
      continue;
    }
    sky.sources.back() = {kind.name, kind.law->unit, kind.law->reference_ghz};
    const std::vector<double> values = model.law_values(mode.values, column);
    for (int i = 0; i < std::ssize(values); ++i) {
      const EmissionLaw::Parameter& prior = kind.law->parameters[i];
      const int at = model.law_parameter(column, i);
      sky.parameters.push_back({prior.name, prior.unit, values[i],
                                at < 0 ? 0 : std::sqrt(mode.covariance(at, at)), at < 0});
    }
  }
}

void add_mixing(const SpectralModel& model, const SpectralMode& mode, SkyModel& sky) {
  const SpectralModel::Mixing mixing = model.mixing(mode.values);
  sky.mixing = mixing.matrix;
  const int count = static_cast<int>(mixing.slopes.size());
  Matrix root(count, count);
  for (int i = 0; i < count; ++i) {
    for (int j = 0; j < count; ++j)
      root(i, j) = mode.covariance(mixing.slopes[i].parameter, mixing.slopes[j].parameter);
  }
  factor_cholesky(root.values.data(), count);
  for (int j = 0; j < count; ++j) {
    Matrix& step = sky.mixing_deviations.emplace_back(sky.mixing.rows, sky.mixing.columns);
    for (int i = j; i < count; ++i) {
      for (int k = 0; k < step.rows; ++k)
        step(k, mixing.slopes[i].column) += root(i, j) * mixing.slopes[i].change[k];
    }
  }
}

void add_spectra(const SpectralModel& model, const SpectralMode& mode, SkyModel& sky) {
  const int sources = sky.source_count();
  sky.noise_power = Matrix(kTableEntries, sky.mixing.rows);
  for (int entry = 0; entry < kTableEntries; ++entry) {
    sky.multipoles.push_back(model.data().max_multipole *
                             std::pow(entry / (kTableEntries - 1.0), 2));
    const SpectralModel::Spectra spectra = model.spectra(mode.values, sky.multipoles.back());
    Matrix& power = sky.source_power.emplace_back(sources, sources);
    for (int i = 0; i < sources; ++i) {
      for (int j = 0; j < sources; ++j) {
        for (int m = 0; m < sources; ++m) power(i, j) += spectra.root(i, m) * spectra.root(j, m);
      }
    }
    for (int k = 0; k < sky.mixing.rows; ++k)
      sky.noise_power(entry, k) = spectra.given_noise[k] + spectra.fitted_noise[k];
  }
}

void add_noise_levels(const SpectralModel& model, SkyModel& sky) {
  for (int k = 0; k < sky.mixing.rows; ++k) {
    double variance = 0, modes = 0;
    for (const RingSpectra::Ring& ring : model.data().rings) {
      if (ring.noise_gain[k] == 0) continue;
      variance += ring.modes * sky.noise_power_at(k, ring.multipole);
      modes += ring.modes;
    }
    const RingSpectra::Source& channel = model.data().channels[k];
    const Noise form = model.shape().noise[k];
    sky.noise_rms.push_back(std::sqrt(modes > 0 ? variance / modes : sky.noise_power(0, k)));
    sky.noise_fitted.push_back(form != Noise::kGiven);
    const double ratio = sky.noise_rms[k] / std::sqrt(channel.noise_variance.value_or(HUGE_VAL));
    const bool is_stated = channel.noise_variance && !channel.noise_is_nominal;
    if (!is_stated || std::max(ratio, 1 / ratio) < kStrangeNoiseRatio) continue;
    sky.warnings.push_back(absl::StrFormat(
        "The model fits badly in %s: what it leaves is %.3g times the stated noise. The error bars "
        "allow for that; check the channel's noise, unit, frequency and beam.",
        channel.name, ratio));
  }
}

void add_choices(const ModelShape& shape, SkyModel& sky) {
  const auto has = [&](Noise form) { return std::ranges::count(shape.noise, form) > 0; };
  std::vector<std::string> names;
  for (const SkyModel::Source& source : sky.sources) names.push_back(source.name);
  sky.choices.push_back("components: " + absl::StrJoin(names, ", "));
  if (shape.correlated) sky.choices.emplace_back("correlated foregrounds");
  if (shape.departure_width > 0) {
    sky.choices.push_back(absl::StrFormat("departures of about %.0f%% from the emission laws",
                                          100 * shape.departure_width));
  }
  if (has(Noise::kWhite)) sky.choices.emplace_back("fitted white noise");
  if (has(Noise::kColoured)) sky.choices.emplace_back("fitted coloured noise");
  if (has(Noise::kGivenPlusError))
    sky.choices.emplace_back("a model error on top of the stated noise");
}

void add_deviance(const SpectralModel& model, const SpectralMode& mode, SkyModel& sky) {
  double entries = 0, data = 0;
  for (const RingSpectra::Ring& ring : model.data().rings) {
    const auto present = static_cast<double>(
        std::ranges::count_if(ring.noise_gain, [](double gain) { return gain > 0; }));
    entries += present * (present + 1) / 2;
    data += present * ring.modes;
  }
  sky.deviance = mode.deviance / entries;
  // With enough modes any model is rejected, so the misfit must be large as well as significant.
  constexpr double kTolerableMisfit = 0.03;
  if (sky.deviance < 1.5 + 5 * std::sqrt(2 / entries) ||
      mode.deviance - entries < kTolerableMisfit * data)
    return;
  sky.warnings.push_back(absl::StrFormat(
      "The model fits badly: the channels' cross-spectra have a chi-square of %.3g for each entry, "
      "so the error bars may be too small. Check the noise, units, frequencies and beams, or mask "
      "bright sources.",
      sky.deviance));
}

}  // namespace

std::vector<std::string> law_warnings(const SpectralModel& model, const SpectralMode& mode) {
  std::vector<std::string> warnings;
  for (int column = 0; column < std::ssize(model.shape().columns); ++column) {
    const auto& law = model.shape().columns[column].law;
    if (!law) continue;
    const std::vector<double> values = model.law_values(mode.values, column);
    for (int i = 0; i < std::ssize(values); ++i) {
      const EmissionLaw::Parameter& prior = law->parameters[i];
      if (model.law_parameter(column, i) < 0 ||
          std::abs(values[i] - prior.centre) < kStrangeWidths * prior.width)
        continue;
      warnings.push_back(
          absl::StrFormat("The model fits badly: %s is %.3g, far from the usual %.3g. Check the "
                          "channels' units and frequencies.",
                          prior.name, values[i], prior.centre));
    }
  }
  return warnings;
}

SkyModel describe_fit(const SpectralModel& model, const SpectralMode& mode) {
  SkyModel sky{.warnings = law_warnings(model, mode)};
  add_sources(model, mode, sky);
  add_mixing(model, mode, sky);
  add_spectra(model, mode, sky);
  add_noise_levels(model, sky);
  add_choices(model.shape(), sky);
  add_deviance(model, mode, sky);
  return sky;
}

}  // namespace alst
