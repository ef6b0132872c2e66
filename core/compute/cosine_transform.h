#pragma once

#include <span>
#include <vector>

#include "core/compute/fourier_plan.h"
#include "core/compute/plane.h"

namespace alst {

class ThreadTeam;

// The orthonormal two-dimensional cosine transform (DCT-II) and its inverse, in place, for any
// size. It diagonalises the Laplacian of a grid with free edges. One caller at a time.
class CosineTransform {
 public:
  struct Axis {
    explicit Axis(int length);
    FourierPlan fourier;
    std::vector<FourierPlan::Factor> quarter_turns;  // with the normalisation
  };

  CosineTransform(int width, int height, ThreadTeam& team);

  void forward(std::span<Plane> planes) { run(planes, false); }
  void inverse(std::span<Plane> planes) { run(planes, true); }
  void forward(Plane& plane) { run({&plane, 1}, false); }
  void inverse(Plane& plane) { run({&plane, 1}, true); }

 private:
  void run(std::span<Plane> planes, bool inverse);

  ThreadTeam& team_;
  Axis across_;
  Axis down_;
  Planes scratch_;  // one for each thread
};

}  // namespace alst
