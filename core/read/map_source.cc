#include "core/read/map_source.h"

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

#include <algorithm>
#include <cmath>

#include "core/read/healpix_table.h"
#include "core/read/wcs.h"
#include "support/error.h"
#include "support/text.h"

namespace alst {
namespace {

bool is_image(const Hdu& hdu) {
  const auto is_positive = [](std::int64_t length) { return length > 0; };
  return hdu.axes.size() >= 2 && std::ranges::all_of(hdu.axes, is_positive);
}

bool holds_map(const Hdu& hdu) { return is_image(hdu) || is_healpix_table(hdu); }

std::string label(const Hdu& hdu) {
  return absl::StrCat("HDU ", hdu.index, hdu.name.empty() ? "" : " (" + hdu.name + ")");
}

const Hdu& choose_hdu(const FitsFile& file, const std::string& choice) {
  int number = -1;
  if (!absl::SimpleAtoi(choice, &number))
    number = absl::EqualsIgnoreCase(choice, "primary") ? 0 : -1;
  std::string maps;
  for (const Hdu& hdu : file.hdus()) {
    if (!holds_map(hdu)) continue;
    if (choice.empty() || hdu.index == number || absl::EqualsIgnoreCase(choice, hdu.name))
      return hdu;
    if (maps.size() < 200) absl::StrAppend(&maps, maps.empty() ? "" : ", ", label(hdu));
  }
  if (maps.empty()) {
    throw InputError(file.input().name, "holds no map",
                     "Give a file with a two-dimensional image or a HEALPix table");
  }
  throw InputError(file.input().name, "has no map in HDU " + in_quotes(choice),
                   "Choose from " + maps);
}

// The place of total intensity on a STOKES axis, where it has the code 1.
std::int64_t intensity_position(MapSource& source, int axis) {
  const auto card = [&](const char* key) {
    return source.hdu.header.number(absl::StrCat(key, axis + 1)).value_or(1);
  };
  const std::int64_t length = source.hdu.axes[axis];
  const double place = (1 - card("CRVAL")) / card("CDELT") + card("CRPIX") - 1;
  const double first_code = card("CRVAL") + (1 - card("CRPIX")) * card("CDELT");
  if (place >= 0 && place < static_cast<double>(length)) {
    if (length > 1) {
      source.warnings.push_back(source.file.name + " holds polarisation; only intensity is used");
    }
    return static_cast<std::int64_t>(place);
  }
  if (first_code != -1 && first_code != -2 && first_code != -5 && first_code != -6) {
    throw InputError(source.file.name, "holds polarisation and no total intensity",
                     "Give the Stokes I map");
  }
  source.warnings.push_back(source.file.name +
                            " holds one feed's signal, which is taken as intensity");
  return 0;
}

void locate_plane(MapSource& source, std::optional<int> plane) {
  const Hdu& hdu = source.hdu;
  for (int axis = 2; axis < std::ssize(hdu.axes); ++axis) {
    const bool is_stokes =
        simplify_name(hdu.header.text(absl::StrCat("CTYPE", axis + 1))) == "stokes";
    source.position.push_back(is_stokes ? intensity_position(source, axis) : 0);
    if (is_stokes || hdu.axes[axis] == 1) continue;
    if (source.plane_axis >= 0) {
      throw InputError(source.file.name, "has two axes beyond the sky's that are longer than 1",
                       "Split it into maps or frequency cubes");
    }
    source.plane_axis = axis - 2;
  }
  if (!plane) return;
  if (*plane < 1 || *plane > source.plane_count()) {
    throw InputError(source.file.name, absl::StrCat("has no plane ", *plane),
                     absl::StrCat("Choose from 1 to ", source.plane_count()));
  }
  if (source.plane_axis >= 0) source.position[source.plane_axis] = *plane - 1;
}

void check_size(const MapSource& source, double pixels, const InputLimits& limits) {
  // Pixels of a flat map are also counted with int.
  const double most = std::min(static_cast<double>(limits.max_pixels), 2e9);
  if (pixels <= most) return;
  throw InputError(source.file.name,
                   absl::StrFormat("declares %.0f pixels, above the limit of %.0f", pixels, most),
                   "Give a smaller map, or raise the server's limit");
}

void locate_in_image(MapSource& source, const MapChoice& choice, const InputLimits& limits) {
  const Hdu& hdu = source.hdu;
  if (!choice.column.empty()) {
    throw InputError(source.file.name, "is an image, which has no columns",
                     "Choose by hdu or plane");
  }
  check_size(source, static_cast<double>(hdu.axes[0]) * static_cast<double>(hdu.axes[1]), limits);
  for (const char* key : {"CTYPE1", "CTYPE2"}) {
    const std::string type = simplify_name(hdu.header.text(key));
    if (type.starts_with("freq") || type.starts_with("wave") || type == "stokes") {
      throw InputError(source.file.name, "its first two axes are not both on the sky",
                       "Give a map, with any frequency axis third");
    }
  }
  source.grid = flat_grid(hdu.header, static_cast<int>(hdu.axes[0]), static_cast<int>(hdu.axes[1]),
                          source.file.name);
  source.unit = hdu.header.text("BUNIT");
}

}  // namespace

std::string MapSource::place() const {
  std::string text = label(hdu);
  if (column >= 0)
    absl::StrAppend(&text, ", column ", column + 1, " (", hdu.columns[column].name, ")");
  if (plane_axis >= 0) absl::StrAppend(&text, ", plane ", position[plane_axis] + 1);
  return text;
}

MapSource locate_map(const FitsFile& file, const MapChoice& choice, const InputLimits& limits) {
  MapSource source{.file = file.input(), .hdu = choose_hdu(file, choice.hdu)};
  if (is_image(source.hdu)) {
    locate_in_image(source, choice, limits);
  } else {
    locate_in_healpix_table(source, choice.column);
    check_size(source, static_cast<double>(source.grid.pixel_count()), limits);
  }
  locate_plane(source, choice.plane);
  return source;
}

std::optional<MapSource> locate_companion(const FitsFile& file, const MapSource& map,
                                          std::initializer_list<std::string_view> names) {
  MapSource companion = map;
  companion.warnings.clear();
  if (map.grid.is_sphere()) {
    companion.column = map.hdu.find_column(names);
    if (companion.column < 0 || companion.column == map.column ||
        map.hdu.columns[companion.column].repeat != map.hdu.columns[map.column].repeat) {
      return std::nullopt;
    }
    companion.unit = map.hdu.columns[companion.column].unit;
    return companion;
  }
  for (std::size_t index = map.hdu.index + 1; index < file.hdus().size(); ++index) {
    const Hdu& hdu = file.hdus()[index];
    if (hdu.axes != map.hdu.axes) continue;
    if (std::ranges::find(names, simplify_name(hdu.name)) != names.end()) {
      companion.hdu = hdu;
      companion.unit = hdu.header.text("BUNIT");
      return companion;
    }
    // What follows another map of the file belongs to that one.
    const std::string frequency = hdu.header.text("FREQ");
    const bool is_other_band = !frequency.empty() && frequency != map.hdu.header.text("FREQ");
    if (hdu.name == map.hdu.name || is_other_band) break;
  }
  return std::nullopt;
}

std::string grid_difference(const Grid& one, const Grid& other) {
  if (one.is_sphere() != other.is_sphere()) return "one is HEALPix and the other a flat image";
  if (!one.is_sphere()) return flat_grid_difference(one, other);
  if (one.frame.empty() || other.frame.empty() || one.frame == other.frame) return "";
  return "the coordinate systems differ (COORDSYS " + one.frame + " and " + other.frame + ")";
}

}  // namespace alst
