#include "core/fit/emission_laws.h"

#include <cmath>
#include <numbers>

#include "support/error.h"

namespace alst {
namespace {

constexpr double kKelvinPerGhz = 0.04799243;  // h / k
constexpr double kLowReferenceGhz = 30;

// The Gaunt factor of gas at 7000 K (Draine 2011, equation 10.9).
double gaunt_factor(double ghz) {
  const double scaled = ghz * std::pow(0.7, -1.5);
  return std::log(std::exp(5.960 - std::numbers::sqrt3 / std::numbers::pi * std::log(scaled)) +
                  std::numbers::e);
}

// Rayleigh-Jeans temperature, up to a constant.
double brightness(EmissionLaw::Kind kind, double ghz, std::span<const double> values) {
  switch (kind) {
    case EmissionLaw::Kind::kSynchrotron:
      return std::pow(ghz, values[0]);
    case EmissionLaw::Kind::kDust:
      return std::pow(ghz, values[0] + 1) / std::expm1(kKelvinPerGhz * ghz / values[1]);
    case EmissionLaw::Kind::kFreeFree:
      return gaunt_factor(ghz) * std::pow(ghz, values[0] - 2);
    case EmissionLaw::Kind::kSpinningDust: {
      // Flux density is close to log-normal in frequency.
      constexpr double kLogWidth = 0.6;
      const double offset = std::log(ghz / values[0]) / kLogWidth;
      return std::exp(-0.5 * offset * offset) / (ghz * ghz);
    }
    case EmissionLaw::Kind::kCmb:
      break;
  }
  return 1;
}

EmissionLaw::Parameter held_if_given(EmissionLaw::Parameter parameter,
                                     const std::optional<double>& given) {
  if (given) {
    parameter.centre = *given;
    parameter.width = 0;
  }
  return parameter;
}

}  // namespace

double EmissionLaw::response(const Band& band, std::span<const double> values) const {
  if (kind == Kind::kCmb) return 1;
  double sum = 0;
  for (const Band::Node& node : band.nodes) sum += node.weight * brightness(kind, node.ghz, values);
  return sum / brightness(kind, reference_ghz, values);
}

EmissionLaw emission_law(const std::string& component, const Options& options) {
  using Kind = EmissionLaw::Kind;
  if (component == "cmb") return {Kind::kCmb, component, "uK_CMB"};
  if (component == "synchrotron") {
    return {Kind::kSynchrotron,
            component,
            "uK_RJ",
            options.synchrotron_reference_ghz,
            {held_if_given({"synchrotron_index", "", -3.0, 0.3}, options.synchrotron_index)}};
  }
  if (component == "dust") {
    return {Kind::kDust,
            component,
            "uK_RJ",
            options.dust_reference_ghz,
            {held_if_given({"dust_index", "", 1.55, 0.2}, options.dust_index),
             held_if_given({"dust_temperature", "K", 19.6, 2}, options.dust_temperature_kelvin)}};
  }
  if (component == "free_free") {
    // The tilt lets it take in flat-spectrum radio sources, which a sky map cannot tell from it.
    return {
        Kind::kFreeFree, component, "uK_RJ", kLowReferenceGhz, {{"free_free_tilt", "", 0, 0.15}}};
  }
  if (component == "spinning_dust") {
    return {Kind::kSpinningDust,
            component,
            "uK_RJ",
            kLowReferenceGhz,
            {{"spinning_dust_peak", "GHz", 22, 4}}};
  }
  throw InputError("--components", "there is no emission law for '" + component + "'",
                   "Choose from cmb, synchrotron, dust, free_free and spinning_dust, or give "
                   "your own columns with --mixing");
}

}  // namespace alst
