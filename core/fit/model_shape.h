#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "core/fit/emission_laws.h"
#include "core/fit/ring_spectra.h"

namespace alst {

// Fitted values by the name of their block, so that one model can start from another's.
using NamedValues = std::map<std::string, std::vector<double>>;

// Which parts a spectral model has.
struct ModelShape {
  // A column of the mixing matrix follows a law, or is the user's, or is free.
  struct Column {
    std::string name;
    std::optional<EmissionLaw> law;
    std::vector<double> given;

    bool is_free() const { return !law && given.empty(); }
    bool is_foreground() const { return name != "cmb"; }
  };

  enum class Noise {
    kGiven,
    kGivenPlusError,  // a fitted spectrum is added, for what the model lacks
    kWhite,
    kColoured,
  };

  std::vector<Column> columns;
  std::vector<Noise> noise;    // for each channel
  bool correlated = false;     // the foregrounds, with each other
  double departure_width = 0;  // prior rms of the logarithm of a column over its law

  // Where set, the mixing matrix's priors are centred on these values instead, and narrowed by
  // `anchor_slack`; zero holds them. A tile of the sphere is anchored to the whole.
  NamedValues anchors;
  double anchor_slack = 1;
};

// Frequencies within half a percent of each other count as one.
int distinct_frequencies(const RingSpectra& spectra);

// The simplest model that the options allow. Throws InputError if the channels cannot tell its
// components apart.
ModelShape simplest_shape(const RingSpectra& spectra, const std::optional<GivenMixing>& mixing,
                          const Options& options);

}  // namespace alst
