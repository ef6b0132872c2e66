#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/model/grid.h"

// How near an estimate is to a known truth. No method measures zero levels, so the error's mean is
// left out of every score.
namespace alst {

class ThreadTeam;

Map error_map(const Map& truth, const Map& estimate);

double rms_error(const Map& truth, const Map& estimate);

// The peak signal-to-interference ratio in dB: 20 log10(sqrt(N) max|truth| / norm of the error).
double psir(std::span<const double> truth, std::span<const double> error);
double psir(const Map& truth, const Map& estimate);

// l (l + 1) C_l / 2 pi of a flat map, in sqrt(N) / 2 + 1 equal bands up to the Nyquist limit.
struct StandardSpectrum {
  std::vector<double> multipoles;
  std::vector<double> powers;
};
StandardSpectrum standard_spectrum(const Grid& grid, const Map& map, ThreadTeam& team);

// The PSIR of the standard spectrum: the paper's PSIR_spec.
double spectral_psir(const Grid& grid, const Map& truth, const Map& estimate, ThreadTeam& team);

// How often the truth lies within 1 and 1.96 standard deviations.
struct Coverage {
  std::size_t pixels = 0;
  std::size_t within_68 = 0;
  std::size_t within_95 = 0;

  void add(double error, double stddev);
  double at_68() const { return static_cast<double>(within_68) / static_cast<double>(pixels); }
  double at_95() const { return static_cast<double>(within_95) / static_cast<double>(pixels); }
};
Coverage coverage(const Map& truth, const Map& mean, const Map& stddev);

// Each pixel less the one before it along an axis.
Map differences(const Grid& grid, const Map& map, bool horizontal);

}  // namespace alst
