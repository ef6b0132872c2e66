#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/model/grid.h"
#include "core/read/fits_file.h"

namespace alst {

// What the user picked within a file; see ChannelInput.
struct MapChoice {
  std::string hdu;
  std::string column;
  std::optional<int> plane;
};

// Where in a file one map lies, and on what grid, as its headers tell.
struct MapSource {
  InputFile file;
  Hdu hdu;
  Grid grid;
  std::string unit;  // as the header spells it

  // An image.
  std::vector<std::int64_t> position;  // on the third and later axes, from 0
  int plane_axis = -1;                 // the entry of `position` that numbers a cube's planes

  // A HEALPix table.
  int column = -1;
  int index_column = -1;  // of a partial sky
  bool is_nested = false;

  std::vector<std::string> warnings;

  std::int64_t plane_count() const { return plane_axis < 0 ? 1 : hdu.axes[plane_axis + 2]; }
  // Such as "HDU 1 (FREQ-MAP), column I_STOKES".
  std::string place() const;
};

// Checks the size against `limits` and reads no data. A cube is left at its first plane unless
// one is chosen.
MapSource locate_map(const FitsFile& file, const MapChoice& choice, const InputLimits& limits);

// Another column, or an image extension of the same shape, that goes with `map` and has one of
// these simplified names.
std::optional<MapSource> locate_companion(const FitsFile& file, const MapSource& map,
                                          std::initializer_list<std::string_view> names);

// Why two maps cannot be laid over each other, or nothing. HEALPix maps may differ in Nside.
std::string grid_difference(const Grid& one, const Grid& other);

}  // namespace alst
