#pragma once

#include <functional>

#include "core/compute/random.h"
#include "core/sample/als_t/canvas.h"

// What sources would look like in a channel.
namespace alst {

class ThreadTeam;

// The patch's pixels of a canvas's cosine modes, seen through a beam.
Map smoothed(Plane modes, const Beam& beam, const Canvas& canvas, ThreadTeam& team);

// A random map whose modes have the variance power(multipole).
Map gaussian_field(const Grid& grid, const std::function<double(double)>& power,
                   const RandomStream& stream, ThreadTeam& team);

// Cosine modes of maps on a flat grid.
Planes modes_of(const std::vector<Map>& maps, const Grid& grid, ThreadTeam& team);

// The modes of the patch alone, from those of its canvas.
Planes cropped_modes(const Planes& modes, const Canvas& canvas, ThreadTeam& team);

// The sources' modes mixed by the channel's row of `mixing`, then smoothed.
Map predict(const Planes& modes, const Matrix& mixing, int channel, const Beam& beam,
            const Canvas& canvas, ThreadTeam& team);

}  // namespace alst
