#include "core/sphere/separate_tile.h"

#include <cmath>
#include <utility>

#include "core/sample/als_t/prediction.h"
#include "core/separate/cut_observation.h"
#include "core/separate/patch.h"
#include "core/separate/patch_spectra.h"
#include "core/separate/subtract_prediction.h"
#include "core/summarise/map_spectra.h"

namespace alst {
namespace {

// With fewer modes than this, a tile takes the whole sky's spectra.
constexpr double kLeastModes = 500;
// A tile's laws may differ from the whole sky's by this share of their priors' widths, if that
// raises the log evidence by this much.
constexpr double kSlack = 0.5;
constexpr double kConvincing = 5;

// Puts back the first estimate as the tile's own beams see it, and returns its modes.
Planes restore_first_estimate(Observation& cut, const WholeSky& sky, const Tile& tile,
                              ThreadTeam& team) {
  std::vector<Map> maps;
  for (const Map& map : sky.first_maps) maps.push_back(tile.cut(map));
  Planes modes = modes_of(maps, tile.grid, team);
  for (int k = 0; !modes.empty() && k < std::ssize(cut.channels); ++k) {
    const Map model = predict(modes, sky.fit.model.mixing, k, sky.resolution.channels[k],
                              Canvas::without_margin(tile.grid), team);
    for (std::size_t i = 0; i < model.size(); ++i) cut.channels[k].map[i] += model[i];
  }
  return modes;
}

// A fit with the mixing let loose from the whole sky's, if the tile asks for it.
std::optional<SpectralFit> own_laws(const RingSpectra& spectra, const SpectralFit& whole,
                                    const SpectralFit& held, const RunContext& context) {
  if (whole.model.mixing_deviations.empty()) return std::nullopt;
  const RingSpectra judged = whole.levelled ? level_rings(spectra) : spectra;
  const double needed =
      kConvincing +
      (whole.levelled ? refit_spectra(judged, whole, held.values, context) : held).log_evidence;
  ModelShape shape = whole.shape;
  shape.anchors = whole.values;
  shape.anchor_slack = kSlack;
  const SpectralFit own = fit_shape(judged, shape, held.values, context);
  if (!(own.log_evidence > needed)) return std::nullopt;
  return whole.levelled ? refit_spectra(spectra, own, own.values, context) : own;
}

SkyModel fit_tile(Observation& cut, const WholeSky& sky, const RunContext& context,
                  TileResult& result) {
  const SkyModel& whole = sky.fit.model;
  const BorrowedBeams relative(cut, sky.resolution.channels);
  RingSpectra spectra = measure_ring_spectra(cut, Rim::kMirrored, context.team);
  if (spectra.modes() < kLeastModes) return whole;

  SpectralFit held = refit_spectra(spectra, sky.fit, {}, context);
  if (has_beams(cut.channels) && std::ranges::any_of(cut.channels, &Channel::has_gaps)) {
    spectra = completed_ring_spectra({cut, held.model, {}, true}, context);
    held = refit_spectra(spectra, sky.fit, held.values, context);
  }
  std::optional<SpectralFit> own = own_laws(spectra, sky.fit, held, context);
  result.varied = own.has_value();
  SpectralFit& fit = own ? *own : held;
  result.fits = fit.model.warnings.size() <= whole.warnings.size();
  return std::isfinite(fit.log_evidence) ? std::move(fit.model) : SkyModel(whole);
}

void record_parameters(const SkyModel& model, TileResult& result) {
  for (const Parameter& parameter : model.parameters) {
    result.parameter_values.push_back(parameter.value);
    result.parameter_errors.push_back(parameter.error);
  }
}

TileResult prior_of(const WholeSky& sky, const Tile& tile, const Options& options,
                    ThreadTeam& team) {
  const SkyModel& model = sky.fit.model;
  const Grid& grid = tile.grid;
  const std::vector<double> edges = band_edges(grid);
  TileResult result;
  record_parameters(model, result);
  for (int i = 0; i < model.source_count(); ++i) {
    const auto power = [&](double multipole) {
      const bool fitted = multipole < model.multipoles.back();
      return fitted ? model.source_power_at(multipole)(i, i) *
                          std::pow(sky.resolution.output.at(multipole), 2)
                    : 0;
    };
    double variance = 0;
    for (int l = 1; l < model.multipoles.back(); ++l)
      variance += (2 * l + 1) * power(l) * grid.pixel_steradians() / (4 * std::numbers::pi);
    TileResult::Source source{Map(grid.pixel_count()),
                              Map(grid.pixel_count(), static_cast<float>(std::sqrt(variance)))};
    for (std::size_t band = 1; band < edges.size(); ++band) {
      source.missing_power.push_back(
          {edges[band - 1], edges[band],
           power((edges[band - 1] + edges[band]) / 2) * grid.pixel_steradians()});
    }
    for (std::uint32_t sample = 0; std::cmp_less(sample, options.samples); ++sample) {
      source.scatter.push_back(
          gaussian_field(grid, power, {options.seed, sample, static_cast<std::uint32_t>(i)}, team));
    }
    result.sources.push_back(std::move(source));
  }
  return result;
}

TileResult::Source summarise_source(Component component, const Grid& grid, ThreadTeam& team) {
  TileResult::Source source{std::move(component.mean), std::move(component.stddev),
                            std::move(component.samples), std::move(component.spectrum)};
  for (Map& sample : source.scatter) {
    for (std::size_t i = 0; i < sample.size(); ++i) sample[i] -= source.mean[i];
  }
  if (source.missing_power.empty()) return source;
  const Matrix of_mean = MapSpectra(grid, band_edges(grid), team).of({&source.mean, 1});
  for (int index = 0; index < of_mean.columns; ++index) {
    BandPower& band = source.missing_power[index];
    band.lower -= band.mean;
    band.upper -= band.mean;
    band.mean -= of_mean(0, index);
  }
  return source;
}

}  // namespace

TileResult separate_tile(const Observation& observation, const WholeSky& sky, const Tiling& tiling,
                         int index, Options options, const RunContext& context) {
  ThreadTeam& team = context.team;
  const Tile tile = tiling.tile(index);
  options.seed += (index + 1) * 0x9E3779B97F4A7C15;
  Observation cut =
      cut_observation(observation, tile.grid, [&](const Map& map) { return tile.cut(map); });
  const auto has_data = [](const Channel& c) {
    return std::ranges::any_of(c.map, [](float value) { return !std::isnan(value); });
  };
  if (std::ranges::none_of(cut.channels, has_data)) return prior_of(sky, tile, options, team);

  TileResult result{.observed = true};
  const Planes first = restore_first_estimate(cut, sky, tile, team);
  const SkyModel model = fit_tile(cut, sky, context, result);
  record_parameters(model, result);
  PatchPosterior posterior = sample_patch(cut, sky.resolution, model, true, options, context);
  subtract_prediction(cut, sky.resolution, posterior, options.method, team);
  for (Channel& channel : cut.channels) result.residuals.push_back(std::move(channel.map));

  Separation& patch = posterior.separation;
  for (Component& component : patch.components)
    result.sources.push_back(summarise_source(std::move(component), tile.grid, team));
  const Beam output = output_beam(sky.resolution, options.method, patch.fwhm_arcmin);
  for (std::size_t i = 0; i < first.size(); ++i) {
    const Map seen = smoothed(first[i], output, posterior.canvas, team);
    for (std::size_t n = 0; n < seen.size(); ++n) result.sources[i].mean[n] -= seen[n];
  }
  result.fwhm_arcmin = patch.fwhm_arcmin;
  result.priors = std::move(patch.estimates.priors);
  result.convergence = std::move(patch.convergence);
  result.choices = std::move(patch.model_choices);
  if (result.convergence.outcome != Convergence::Outcome::kNotConverged)
    result.warnings = std::move(patch.warnings);
  return result;
}

}  // namespace alst
