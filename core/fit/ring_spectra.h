#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/compute/plane.h"
#include "core/model/observation.h"

namespace alst {

class ThreadTeam;

// The channels' cross-spectra, averaged over rings of wavenumber: all that the spectral fit sees.
// Its model of a ring is B A P A' B + N.
struct RingSpectra {
  struct Ring {
    double multipole = 0;
    double modes = 0;
    Matrix covariance;  // of orthonormal modes, uK_CMB^2
    std::vector<double> beam;
    // What multiplies a channel's noise variance here; zero where it has no data at this scale.
    std::vector<double> noise_gain;
  };
  struct Source {
    std::string name;
    Band band;
    std::optional<double> noise_variance;  // for each pixel, if known
    bool noise_is_nominal = false;
    double max_multipole = 0;
  };

  std::vector<Ring> rings;
  std::vector<Source> channels;
  double max_multipole = 0;
  // The beam that the sources are modelled through, if their spectra should be expected to show it.
  Beam source_beam;

  double modes() const;
};

// Throws InputError if there are too few modes to fit.
void require_enough_sky(const RingSpectra& spectra);

// NaN where any channel is unobserved, and zero elsewhere.
Map common_gaps(const Observation& observation);

// Rises smoothly from 0 to 1 as `position` does.
float window_ramp(double position);

// Sums modes into rings whose width grows as the root of the multipole.
class RingAccumulator {
 public:
  RingAccumulator(const std::vector<Channel>& channels, double max_multipole, double mode_count);

  // One real mode of every channel.
  void add(double multipole, const double* amplitudes);
  void merge(const RingAccumulator& other);

  // `window` is what the maps were multiplied by; empty for none.
  RingSpectra finish(const Map& window = {}) const;

 private:
  struct Sums {
    double modes = 0;
    double log_multipole = 0;
    std::vector<double> products;
    std::vector<double> gains;
    std::vector<double> beams;  // at the ring's middle
  };

  const std::vector<Channel>& channels_;
  double max_multipole_;
  bool has_beams_;
  std::vector<Sums> rings_;
  std::vector<double> beam_table_;
  std::vector<double> scaled_;
};

// Whether beams near a patch's edge have seen real sky past it, or the patch's own mirror image.
enum class Rim { kSeesBeyond, kMirrored };

// The spectra of a flat patch. Gaps are filled and faded out, as is a rim that beams see beyond.
RingSpectra measure_ring_spectra(const Observation& observation, Rim rim, ThreadTeam& team);

// The spectra of maps that need no such care, such as those whose gaps a model has filled.
RingSpectra ring_spectra_of_complete_maps(Planes maps, const Grid& grid,
                                          const std::vector<Channel>& channels, ThreadTeam& team);

}  // namespace alst
