#pragma once

#include <string>

#include "core/read/map_source.h"

namespace alst {

bool is_healpix_table(const Hdu& hdu);

// The column that holds a table's map unless the user picks another; -1 if there is none.
int default_map_column(const Hdu& hdu);

// Fills in the grid, the ordering and the columns of a source whose file and HDU are set.
void locate_in_healpix_table(MapSource& source, const std::string& column_choice);

}  // namespace alst
