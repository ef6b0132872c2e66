#include "core/calibrate/noise.h"

#include <absl/strings/str_format.h>

#include <algorithm>
#include <cmath>

#include "core/calibrate/instruments.h"
#include "core/read/healpix_table.h"
#include "core/read/read_map.h"
#include "support/error.h"
#include "support/text.h"

namespace alst {
namespace {

using Kind = NoiseSource::Kind;

void check_positive(double value, const char* column, const ChannelPlan& plan) {
  const double uk_cmb = value * plan.channel.uk_cmb_per_unit;
  if (value > 0 && std::isnormal(static_cast<float>(uk_cmb))) return;
  throw InputError(plan.channel.name, absl::StrFormat("its %s is %g", column, value),
                   "Give a positive number, or leave it empty to have the noise fitted");
}

// uK_CMB for one unit of the rms that `source` gives.
double noise_scale(const MapSource& source, Kind kind, const ChannelPlan& plan) {
  if (is_unstated_unit(source.unit) || source.unit == plan.map.unit)
    return plan.channel.uk_cmb_per_unit;
  std::optional<Unit> unit = parse_unit(source.unit);
  if (!unit && kind != Kind::kRms) {
    const bool is_fraction = kind == Kind::kInverseVariance && source.unit.starts_with("1/");
    unit = parse_squared_unit(source.unit.substr(is_fraction ? 2 : 0));
  }
  if (unit && unit->kind == Unit::Kind::kKelvin) {
    unit->kind = plan.unit.kind;
    if (!plan.unit.is_temperature()) unit.reset();
  }
  if (!unit) {
    throw InputError(
        source.file.name, "the noise's unit " + in_quotes(source.unit) + " is unknown or ambiguous",
        parse_squared_unit(source.unit) ? "List a variance under variance_map"
                                        : "Mend the unit, or remove it to use the map's");
  }
  // If the table corrects the map's header, it corrects a noise header that says the same.
  return unit == parse_unit(plan.map.unit) ? plan.channel.uk_cmb_per_unit : uk_cmb_per(*unit, plan);
}

void use(const MapSource& source, Kind kind, double scale, const std::string& what,
         ChannelPlan& plan) {
  plan.noise = {source, kind, scale};
  const bool is_own = source.file.path == plan.map.file.path;
  plan.facts.push_back(
      {"noise", what, is_own ? source.place() : source.file.name + ", " + source.place()});
}

void use(const MapSource& source, Kind kind, ChannelPlan& plan) {
  use(source, kind, noise_scale(source, kind, plan),
      kind == Kind::kRms ? "a map of rms" : "a map of variance", plan);
}

std::optional<MapSource> companion(const FitsFile& file, const MapSource& map, Kind kind) {
  if (kind == Kind::kVariance) return locate_companion(file, map, {"iicov", "variance", "var"});
  if (kind == Kind::kInverseVariance) return locate_companion(file, map, {"ivar", "invvar"});
  return locate_companion(file, map,
                          {"err", "error", "serror", "rms", "sigma", "stddev", "uncert"});
}

void use_noise_file(const InputFile& input, Kind kind, FitsOpener& opener, ChannelPlan& plan) {
  const FitsFile& file = opener.open(input);
  MapSource source = locate_map(file, {}, opener.limits());
  const bool is_own_file = input.path == plan.map.file.path ||
                           (!input.sha256.empty() && input.sha256 == plan.map.file.sha256);
  if (const auto named = companion(file, source, kind)) {
    source = *named;
  } else if (is_own_file && source.place() == plan.map.place()) {
    throw InputError(input.name, "is given as its own noise, but has no noise extension or column",
                     "Name the noise's file, or leave the cell empty");
  }
  std::string difference = grid_difference(source.grid, plan.map.grid);
  if (difference.empty() && source.grid.nside != plan.map.grid.nside) difference = "Nside differs";
  if (source.plane_count() > 1) {
    if (source.plane_count() != plan.map.plane_count()) difference = "the numbers of planes differ";
    if (difference.empty())
      source.position[source.plane_axis] = plan.map.position[plan.map.plane_axis];
  }
  if (!difference.empty()) {
    throw InputError(input.name, "does not match " + plan.channel.name + ": " + difference,
                     "Give the noise on its map's own pixels");
  }
  use(source, kind, plan);
}

bool use_hits(double sigma0_uk, const std::string& origin, FitsOpener& opener, ChannelPlan& plan) {
  const auto hits =
      locate_companion(opener.open(plan.map.file), plan.map, {"nobs", "hits", "nhits"});
  if (!hits) return false;
  use(*hits, Kind::kInverseVariance, sigma0_uk,
      absl::StrFormat("%g uK_CMB (%s) / sqrt(hits)", sigma0_uk, origin), plan);
  return true;
}

bool use_table(const ChannelInput& input, FitsOpener& opener, ChannelPlan& plan) {
  Channel& channel = plan.channel;
  const int count = input.noise.has_value() + input.noise_map.has_value() +
                    input.variance_map.has_value() + input.sigma0.has_value();
  if (count > 1) {
    throw InputError(channel.name, "has its noise given in more than one way",
                     "Keep one of noise, noise_map, variance_map and sigma0");
  }
  if (input.noise) {
    check_positive(*input.noise, "noise", plan);
    channel.noise_rms = *input.noise * channel.uk_cmb_per_unit;
    plan.facts.push_back(
        {"noise", absl::StrFormat("%g %s for each pixel", *input.noise, channel.unit), kFromTable});
  }
  if (input.noise_map) use_noise_file(*input.noise_map, Kind::kRms, opener, plan);
  if (input.variance_map) use_noise_file(*input.variance_map, Kind::kVariance, opener, plan);
  if (input.sigma0) {
    check_positive(*input.sigma0, "sigma0", plan);
    if (!use_hits(*input.sigma0 * channel.uk_cmb_per_unit, kFromTable, opener, plan)) {
      throw InputError(channel.name, "has no N_OBS to go with sigma0",
                       "Give the noise another way");
    }
  }
  return count > 0;
}

bool is_smoothed(const ChannelPlan& plan) {
  constexpr double kBeamTolerance = 1.1;
  return plan.preset && plan.channel.beam.fwhm_arcmin > kBeamTolerance * plan.preset->fwhm_arcmin;
}

bool use_own_file(FitsOpener& opener, ChannelPlan& plan) {
  for (const Kind kind : {Kind::kVariance, Kind::kRms, Kind::kInverseVariance}) {
    if (const auto source = companion(opener.open(plan.map.file), plan.map, kind)) {
      use(*source, kind, plan);
      return true;
    }
  }
  return false;
}

// A mission's figures hold only for its maps as released: not smoothed, and on its own pixels.
bool use_preset(FitsOpener& opener, ChannelPlan& plan) {
  const Preset* preset = plan.preset;
  if (!preset || !plan.is_mission_map || is_smoothed(plan) || plan.map.grid.nside != preset->nside)
    return false;
  if (preset->sigma0_uk > 0) return use_hits(preset->sigma0_uk, preset->origin(), opener, plan);
  const double rms =
      preset->depth_uk_arcmin * kRadiansPerArcmin / std::sqrt(plan.map.grid.pixel_steradians());
  plan.channel.noise_rms = rms;
  plan.channel.noise_is_nominal = true;
  plan.facts.push_back(
      {"noise", absl::StrFormat("about %.4g uK_CMB for each pixel", rms), preset->origin()});
  return true;
}

}  // namespace

void plan_noise(const ChannelInput& input, FitsOpener& opener, ChannelPlan& plan) {
  if (use_table(input, opener, plan)) return;
  // A table's noise columns describe its main map only.
  const bool is_main_map =
      !plan.map.grid.is_sphere() || plan.map.column == default_map_column(plan.map.hdu);
  if (is_main_map && (use_own_file(opener, plan) || use_preset(opener, plan))) return;
  plan.facts.push_back({"noise", "to be fitted", "not stated"});
}

void read_noise(const NoiseSource& source, FitsOpener& opener, Channel& channel) {
  channel.noise_rms_map = read_map(opener.open(source.map.file), source.map);
  for (std::size_t pixel = 0; pixel < channel.map.size(); ++pixel) {
    double rms = channel.noise_rms_map[pixel];
    if (source.kind != Kind::kRms) rms = std::sqrt(source.kind == Kind::kVariance ? rms : 1 / rms);
    const auto scaled = static_cast<float>(rms * source.uk_cmb_per_unit);
    channel.noise_rms_map[pixel] = scaled;
    if (!(scaled > 0 && std::isnormal(scaled))) channel.map[pixel] = NAN;
  }
}

void settle_noise_map(Channel& channel) {
  Map& noise = channel.noise_rms_map;
  if (noise.empty()) return;
  float lowest = INFINITY;
  float highest = 0;
  for (std::size_t pixel = 0; pixel < noise.size(); ++pixel) {
    if (std::isnan(channel.map[pixel])) continue;
    lowest = std::min(lowest, noise[pixel]);
    highest = std::max(highest, noise[pixel]);
  }
  if (lowest == highest) {
    channel.noise_rms = highest;
    noise = Map();
  }
  for (std::size_t pixel = 0; pixel < noise.size(); ++pixel) {
    if (std::isnan(channel.map[pixel])) noise[pixel] = highest;
  }
}

}  // namespace alst
