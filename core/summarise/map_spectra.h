#pragma once

#include <span>
#include <vector>

#include "core/compute/cosine_transform.h"
#include "core/model/matrix.h"
#include "core/summarise/power_spectrum.h"

namespace alst {

// The angular power spectra of flat maps, with the buffers kept between calls.
class MapSpectra {
 public:
  MapSpectra(const Grid& grid, std::span<const double> edges, ThreadTeam& team);

  const std::vector<double>& edges() const { return edges_; }
  const Bands& bands() const { return bands_; }

  // C_l, map by band.
  Matrix of(std::span<const Map> maps);

 private:
  std::vector<double> edges_;
  Bands bands_;
  CosineTransform transform_;
  Plane modes_;
};

}  // namespace alst
