#include "core/fit/spectral_model.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/compute/small_matrix.h"
#include "core/fit/first_guess.h"

namespace alst {
namespace {

using Noise = ModelShape::Noise;

// Prior widths. Levels are logarithms of power; slopes and bends are in log power over log l.
constexpr double kLevelWidth = 5;
constexpr double kSlopeWidth = 2;
constexpr double kForegroundSlope = -3;
constexpr double kLastingSlopeWidth = 0.5;  // over an e-fold of l
constexpr double kForegroundBend = 0.7;
constexpr double kCmbBend = 3;  // it has acoustic peaks
constexpr double kNoiseBend = 1;
constexpr double kFaintestBeam = 0.01;
constexpr double kCorrelationWidth = 1;
constexpr double kCorrelationDrift = 0.5;

Spline spline_over(const RingSpectra& data, double knots_per_ring, int least) {
  const int rings = static_cast<int>(data.rings.size());
  const int knots = std::min(rings, std::max(least, static_cast<int>(knots_per_ring * rings)));
  return {data.rings.front().multipole, data.rings.back().multipole, knots};
}

int nearest_channel(const RingSpectra& data, double ghz) {
  const auto distance = [&](const RingSpectra::Source& c) {
    return std::abs(std::log(c.band.centre_ghz / ghz));
  };
  return static_cast<int>(std::ranges::min_element(data.channels, {}, distance) -
                          data.channels.begin());
}

}  // namespace

SpectralModel::SpectralModel(const RingSpectra& data, ModelShape shape)
    : data_(data),
      shape_(std::move(shape)),
      fine_(spline_over(data, 0.28, 8)),
      coarse_(spline_over(data, 0.08, 3)) {
  for (const ModelShape::Column& column : shape_.columns) add_column(column);
  for (int column = 0; column < std::ssize(shape_.columns); ++column) {
    add_power(column, column_at(guess_, column, law_values(guess_, column)));
  }
  add_correlations();
  for (int channel = 0; channel < std::ssize(data.channels); ++channel) add_noise(channel);
}

int SpectralModel::add_block(const std::string& name, const std::vector<double>& guess) {
  const int first = size();
  blocks_.push_back({name, first, static_cast<int>(guess.size())});
  guess_.insert(guess_.end(), guess.begin(), guess.end());
  return first;
}

SpectralModel::Setting SpectralModel::add_setting(const std::string& name,
                                                  std::vector<double> centres,
                                                  std::vector<double> widths) {
  Setting setting;
  for (std::size_t i = 0; i < centres.size(); ++i) {
    const std::string entry = name + "/" + std::to_string(i);
    if (const auto anchor = shape_.anchors.find(entry); anchor != shape_.anchors.end()) {
      centres[i] = anchor->second[0];
      widths[i] *= shape_.anchor_slack;
    }
    setting.parameters.push_back(widths[i] > 0 ? add_block(entry, {centres[i]}) : -1);
    if (widths[i] > 0) prior_.push_back({{{size() - 1, 1 / widths[i]}}, centres[i] / widths[i]});
  }
  setting.held = std::move(centres);
  return setting;
}

void SpectralModel::add_column(const ModelShape::Column& column) {
  std::vector<double> centres, widths;
  if (column.law) {
    for (const EmissionLaw::Parameter& parameter : column.law->parameters) {
      centres.push_back(parameter.centre);
      widths.push_back(parameter.width);
    }
  }
  laws_.push_back(add_setting("law/" + column.name, centres, widths));

  centres.assign(data_.channels.size(), 0);
  widths.assign(data_.channels.size(), 0);
  if (column.is_free()) {
    // No larger, in any channel, than all that is seen there.
    const Matrix& seen = data_.rings[data_.rings.size() / 4].covariance;
    for (int k = 0; k < seen.rows; ++k) widths[k] = std::sqrt(seen(k, k));
    const double least = *std::ranges::min_element(widths);
    for (double& width : widths) width /= least;
  } else if (column.law && column.is_foreground()) {
    widths.assign(widths.size(), shape_.departure_width);
    widths[nearest_channel(data_, column.law->reference_ghz)] = 0;  // fixes the source's scale
  }
  entries_.push_back(add_setting("entry/" + column.name, centres, widths));
}

void SpectralModel::add_power(int column, const std::vector<double>& response) {
  const ModelShape::Column& kind = shape_.columns[column];
  std::vector<double> guess = log_power_ceiling(
      data_, kind.is_free() ? std::vector(response.size(), 1.0) : response, fine_);
  const double level = guess[guess.size() / 4] - 2;
  for (double& value : guess) value -= column < 3 ? 1 : 3;
  power_.push_back(add_block("power/" + kind.name, guess));
  add_smoothness(power_.back(), fine_, level, kForegroundSlope,
                 kind.is_foreground() ? kForegroundBend : kCmbBend);
  // Past where the data reach, a spectrum goes back to the usual slope and does not keep whichever
  // the noise last gave it.
  for (int knot = 2; kind.is_foreground() && knot < fine_.size(); ++knot) {
    const double span = fine_.log_multipole(knot) - fine_.log_multipole(knot - 1);
    const double weight = std::sqrt(span) / kLastingSlopeWidth;
    prior_.push_back(
        {{{power_.back() + knot - 1, -weight / span}, {power_.back() + knot, weight / span}},
         weight * kForegroundSlope});
  }
}

void SpectralModel::add_correlations() {
  const int columns = static_cast<int>(shape_.columns.size());
  correlation_.assign(packed_size(columns), -1);
  for (int i = 0; shape_.correlated && i < columns; ++i) {
    for (int j = 0; j < i; ++j) {
      const ModelShape::Column &a = shape_.columns[i], &b = shape_.columns[j];
      if (!a.is_foreground() || !b.is_foreground()) continue;
      const int first =
          add_block("correlation/" + a.name + "/" + b.name, std::vector(coarse_.size(), 0.0));
      correlation_[packed_index(i, j)] = first;
      prior_.push_back({{{first, 1 / kCorrelationWidth}}});
      for (int at = first + 1; at < size(); ++at) {
        prior_.push_back({{{at, 1 / kCorrelationDrift}, {at - 1, -1 / kCorrelationDrift}}});
      }
    }
  }
}

void SpectralModel::add_noise(int channel) {
  const Noise form = shape_.noise[channel];
  if (form == Noise::kGiven) return noise_.push_back(-1);
  const std::string suffix = "/" + std::to_string(channel);
  std::vector<double> guess = log_unexplained_power(data_, channel, fine_);
  if (form == Noise::kWhite) {
    const double level = guess[guess.size() * 3 / 4];
    noise_.push_back(add_block("white" + suffix, {level}));
    return prior_.push_back({{{noise_.back(), 1 / kLevelWidth}}, level / kLevelWidth});
  }
  const bool is_error = form == Noise::kGivenPlusError;
  for (double& value : guess) value -= is_error ? 1 : 0;
  noise_.push_back(add_block((is_error ? "error" : "coloured") + suffix, guess));
  add_smoothness(noise_.back(), fine_, guess[guess.size() / 4], -1, kNoiseBend);
}

// A level at one knot, the first slope, and each change of slope.
void SpectralModel::add_smoothness(int first, const Spline& spline, double level, double slope,
                                   double bend_width) {
  prior_.push_back({{{first + spline.size() / 4, 1 / kLevelWidth}}, level / kLevelWidth});
  const auto steepness = [&](int knot) {
    return 1 / (spline.log_multipole(knot) - spline.log_multipole(knot - 1));
  };
  if (spline.size() < 2) return;
  const double rise = steepness(1) / kSlopeWidth;
  prior_.push_back({{{first, -rise}, {first + 1, rise}}, slope / kSlopeWidth});
  for (int knot = 1; knot + 1 < spline.size(); ++knot) {
    const double before = steepness(knot) / bend_width, after = steepness(knot + 1) / bend_width;
    prior_.push_back(
        {{{first + knot - 1, before}, {first + knot, -before - after}, {first + knot + 1, after}}});
  }
}

std::vector<double> SpectralModel::start(const NamedValues& known) const {
  std::vector<double> values = guess_;
  for (const Block& block : blocks_) {
    const auto found = known.find(block.name);
    if (found != known.end() && std::ssize(found->second) == block.size) {
      std::ranges::copy(found->second, values.begin() + block.first);
    }
  }
  return values;
}

NamedValues SpectralModel::named(Values values) const {
  NamedValues named;
  for (const Block& block : blocks_) {
    named[block.name].assign(&values[block.first], &values[block.first] + block.size);
  }
  return named;
}

int SpectralModel::law_parameter(int column, int index) const {
  return laws_[column].parameters[index];
}

std::vector<double> SpectralModel::law_values(Values values, int column) const {
  std::vector<double> law(laws_[column].held.size());
  for (int i = 0; i < std::ssize(law); ++i) law[i] = laws_[column].value(values, i);
  return law;
}

std::vector<double> SpectralModel::column_at(Values values, int column,
                                             std::span<const double> law) const {
  const ModelShape::Column& kind = shape_.columns[column];
  if (!kind.given.empty()) return kind.given;
  std::vector<double> response(data_.channels.size());
  for (int k = 0; k < std::ssize(response); ++k) {
    const double entry = entries_[column].value(values, k);
    response[k] =
        kind.law ? kind.law->response(data_.channels[k].band, law) * std::exp(entry) : entry;
  }
  return response;
}

SpectralModel::Mixing SpectralModel::mixing(Values values) const {
  const int channels = static_cast<int>(data_.channels.size());
  Mixing mixing{Matrix(channels, static_cast<int>(shape_.columns.size()))};
  for (int column = 0; column < mixing.matrix.columns; ++column) {
    const std::vector<double> law = law_values(values, column);
    const std::vector<double> response = column_at(values, column, law);
    for (int k = 0; k < channels; ++k) {
      mixing.matrix(k, column) = response[k];
      if (entries_[column].parameters[k] < 0) continue;
      mixing.slopes.push_back({entries_[column].parameters[k], column, std::vector(channels, 0.0)});
      mixing.slopes.back().change[k] = shape_.columns[column].law ? response[k] : 1;
    }
    for (int i = 0; i < std::ssize(law); ++i) {
      if (law_parameter(column, i) < 0) continue;
      constexpr double kStep = 1e-4;
      std::vector<double> above = law, below = law;
      above[i] += kStep;
      below[i] -= kStep;
      std::vector<double> change = column_at(values, column, above);
      std::ranges::transform(change, column_at(values, column, below), change.begin(),
                             [](double high, double low) { return (high - low) / (2 * kStep); });
      mixing.slopes.push_back({law_parameter(column, i), column, std::move(change)});
    }
  }
  return mixing;
}

// Each row is a unit vector times the source's rms, so any parameters give a valid covariance.
void SpectralModel::fill_root(Values values, double multipole, Spectra& spectra) const {
  const Spline::Place fine = fine_.locate(multipole), coarse = coarse_.locate(multipole);
  const int columns = spectra.root.rows;
  // A foreground's prior is on its own spectrum, which runs on as a power law where noise hides it.
  const double beam = std::max(kFaintestBeam, data_.source_beam.at(multipole));
  for (int i = 0; i < columns; ++i) {
    double* row = &spectra.root(i, 0);
    for (int j = 0; j < i; ++j) {
      const int first = correlation_[packed_index(i, j)];
      row[j] = first < 0 ? 0 : Spline::value(&values[first], coarse);
    }
    row[i] = 1;
    const double square = std::inner_product(row, row + columns, row, 0.0);
    const double scale = (shape_.columns[i].is_foreground() ? beam : 1) *
                         std::exp(Spline::value(&values[power_[i]], fine) / 2) / std::sqrt(square);
    for (int j = 0; j < i; ++j) {
      const int first = correlation_[packed_index(i, j)];
      if (first < 0) continue;
      std::vector<double> change(columns);
      for (int m = 0; m <= i; ++m)
        change[m] = scale * ((m == j ? 1 : 0) - row[m] * row[j] / square);
      spectra.turns.push_back({{first + coarse.below, coarse.share}, i, std::move(change)});
    }
    for (int j = 0; j <= i; ++j) row[j] *= scale;
    spectra.log_power.push_back({power_[i] + fine.below, fine.share});
  }
}

SpectralModel::Spectra SpectralModel::spectra(Values values, double multipole) const {
  const int columns = static_cast<int>(shape_.columns.size());
  Spectra spectra{Matrix(columns, columns)};
  fill_root(values, multipole, spectra);
  const Spline::Place fine = fine_.locate(multipole);
  for (std::size_t k = 0; k < noise_.size(); ++k) {
    const Noise form = shape_.noise[k];
    const bool given = form == Noise::kGiven || form == Noise::kGivenPlusError;
    const Spline::Place at = form == Noise::kWhite ? Spline::Place{} : fine;
    spectra.given_noise.push_back(given ? data_.channels[k].noise_variance.value_or(0) : 0);
    spectra.fitted_noise.push_back(noise_[k] < 0 ? 0
                                                 : std::exp(Spline::value(&values[noise_[k]], at)));
    spectra.log_noise.push_back(noise_[k] < 0 ? Origin{} : Origin{noise_[k] + at.below, at.share});
  }
  return spectra;
}

}  // namespace alst
