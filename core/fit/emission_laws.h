#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/model/observation.h"
#include "core/model/options.h"

namespace alst {

// How one component's brightness depends on frequency.
struct EmissionLaw {
  enum class Kind { kCmb, kSynchrotron, kDust, kFreeFree, kSpinningDust };

  // With its Gaussian prior. A width of zero holds it fixed.
  struct Parameter {
    std::string name;
    std::string unit;
    double centre = 0;
    double width = 0;
  };

  Kind kind = Kind::kCmb;
  std::string name;
  std::string unit;
  double reference_ghz = 0;
  std::vector<Parameter> parameters;

  // uK_CMB in `band` for one unit of the component, given a value for each parameter.
  double response(const Band& band, std::span<const double> values) const;
};

// The law of a named component, with the user's reference frequency and fixed values.
// Throws InputError for a name that has none.
EmissionLaw emission_law(const std::string& component, const Options& options);

}  // namespace alst
