#pragma once

#include <string>

#include "core/model/grid.h"
#include "core/read/header.h"

namespace alst {

// The grid of an image's first two axes, with the world coordinates that its header gives them.
Grid flat_grid(const Header& header, int width, int height, const std::string& file_name);

// A gnomonic grid centred on a point. `frame` is "G", "C" or "E".
Grid tangent_plane_grid(int width, int height, double pixel_arcmin, double longitude_degrees,
                        double latitude_degrees, const std::string& frame = "G");

// Such as "GLON 120.00, GLAT -50.00"; empty if the grid is not placed on the sky.
std::string describe_centre(const Grid& grid);

// How two flat grids differ, or nothing if their pixels coincide. A grid without world
// coordinates matches any of its shape.
std::string flat_grid_difference(const Grid& one, const Grid& other);

}  // namespace alst
