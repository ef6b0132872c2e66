#pragma once

#include <span>
#include <vector>

#include "core/compute/fourier_plan.h"
#include "core/compute/plane.h"

namespace alst {

class ThreadTeam;

// The orthonormal two-dimensional cosine transform (DCT-II) and its inverse, for any
// size. It diagonalises the Laplacian of a grid with free edges. Callers at the same time must be
// tasks of its team.
class CosineTransform {
 public:
  struct Axis {
    explicit Axis(int length);
    FourierPlan fourier;
    std::vector<FourierPlan::Factor> quarter_turns;  // with the normalisation
    // The element that each value has before the Fourier transform, and after it. Each list runs on
    // to a whole block, with a spare element.
    std::vector<int> sample_before, sample_after, mode_before, mode_after;
  };

  struct Scratch {
    Plane elements;
    Plane zeros, waste;  // stand in for the rows that a plane's last strip lacks
  };

  CosineTransform(int width, int height, ThreadTeam& team);

  void forward(std::span<Plane> planes) { run(planes, planes, false); }
  void inverse(std::span<Plane> planes) { run(planes, planes, true); }
  void forward(Plane& plane) { forward({&plane, 1}); }
  void inverse(Plane& plane) { inverse({&plane, 1}); }
  void inverse(std::span<const Plane> modes, std::span<Plane> maps) { run(modes, maps, true); }

 private:
  void run(std::span<const Plane> from, std::span<Plane> to, bool inverse);

  ThreadTeam& team_;
  Axis across_;
  Axis down_;
  std::vector<Scratch> scratch_;  // one for each thread
};

}  // namespace alst
