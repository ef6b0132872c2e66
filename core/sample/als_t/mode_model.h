#pragma once

#include <vector>

#include "core/compute/radial_table.h"
#include "core/model/observation.h"
#include "core/model/sky_model.h"

namespace alst {

// The Gaussian model of one mode under even noise: y = B A s + n, with s = C x and x white.
class ModeModel {
 public:
  // `sky` must outlive this.
  ModeModel(const SkyModel& sky, const std::vector<Channel>& channels);

  const SkyModel& sky() const { return sky_; }
  int sources() const { return sky_.source_count(); }
  int channels() const { return sky_.mixing.rows; }

  double beam_fwhm_arcmin(int channel) const { return beams_[channel].fwhm_arcmin; }
  double beam(int channel, double multipole) const;

  // C, the lower Cholesky factor of the sources' power.
  Matrix root(double multipole) const;

  // F = (B A C)' N^-1 (B A C) + diag(ceilings), as its lower Cholesky factor.
  Matrix factor(double multipole, const std::vector<double>& ceilings) const;

  // The posterior variance of each source's mode, given those ceilings.
  std::vector<double> variances(double multipole, const std::vector<double>& ceilings) const;

  // The matrix, source by channel, that takes data to the Wiener estimate of s.
  Matrix wiener_filter(double multipole, const Matrix& mixing) const;
  RadialTable wiener_table(const Grid& grid) const;

 private:
  // N^-1/2 B A C
  Matrix whitened_response(double multipole, const Matrix& mixing, const Matrix& root) const;

  const SkyModel& sky_;
  std::vector<Beam> beams_;
};

}  // namespace alst
