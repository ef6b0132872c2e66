#pragma once

#include <filesystem>
#include <string>

#include "core/model/grid.h"
#include "core/read/map_source.h"

namespace alst {

// The values times `scale`, in RING order if HEALPix, with NaN for every kind of gap.
Map read_map(FitsFile& file, const MapSource& source, double scale = 1);

struct ComponentFile {
  Grid grid;
  std::string unit;
  Map mean;
  Map stddev;  // empty if the file has none
};

// A job's output such as cmb.fits, or the first map of any other file.
ComponentFile read_component_file(const std::filesystem::path& path);

}  // namespace alst
