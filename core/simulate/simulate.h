#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <vector>

#include "core/model/observation.h"
#include "core/model/sky_model.h"

namespace alst {

class ThreadTeam;

// The defaults give the paper's first experiment: a patch of 7.3 degrees off the Galactic plane,
// on which least squares scores about what the paper's does.
struct SkyRecipe {
  std::uint64_t seed = 0;
  int width = 64;
  int height = 64;
  double pixel_arcmin = 6.87;
  double noise_factor = 2.5;  // times the depths of Planck's full mission
  bool on_plane = false;      // foregrounds far brighter than the CMB
  bool point_sources = false;
  bool beams = false;  // Planck's, which also see the sky beyond the patch
  bool uneven_noise = false;
  bool gaps = false;                  // some in every channel, more in single ones
  std::optional<double> fwhm_arcmin;  // of the truth; by default the sharpest channel's beam
};

// CMB, synchrotron and dust, seen in Planck's nine channels.
struct SimulatedSky {
  Observation observation;
  SkyModel model;  // the true sources, mixing matrix, indices and noise; no spectra
  std::vector<Map> truth;
  double fwhm_arcmin = 0;  // of the truth
};

SimulatedSky simulate_sky(const SkyRecipe& recipe, ThreadTeam& team);

// Writes the maps and channels.csv, and below truth/ the components and mixing.csv.
void write_sky(const SimulatedSky& sky, const std::filesystem::path& folder);

}  // namespace alst
