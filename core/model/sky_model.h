#pragma once

#include <string>
#include <vector>

#include "core/model/estimates.h"

namespace alst {

inline constexpr int kMaxSources = 8;

// What the spectral fit found, and the samplers take as given.
struct SkyModel {
  struct Source {
    std::string name;
    std::string unit;
    double reference_ghz = 0;
  };
  std::vector<Source> sources;
  Matrix mixing;  // uK_CMB in each channel (row) for one unit of each source
  // Steps whose outer products sum to the posterior covariance of the mixing matrix.
  std::vector<Matrix> mixing_deviations;
  std::vector<Parameter> parameters;

  // Spectra, tabulated at rising multipoles. They are variances of orthonormal modes, so white
  // noise has its variance for each pixel, and C_l is that times the pixel's solid angle.
  std::vector<double> multipoles;
  std::vector<Matrix> source_power;  // free of noise, at the resolution that the beams refer to
  Matrix noise_power;                // multipole by channel, uK_CMB^2, model error included
  std::vector<double> noise_rms;     // for each channel, over all scales
  std::vector<bool> noise_fitted;

  std::vector<std::string> choices;
  double deviance = 0;  // for each degree of freedom
  std::vector<std::string> warnings;

  int source_count() const { return static_cast<int>(sources.size()); }
  Matrix source_power_at(double multipole) const;
  double noise_power_at(int channel, double multipole) const;
  Estimates estimates() const;
};

}  // namespace alst
