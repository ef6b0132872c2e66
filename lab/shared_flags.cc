#include "lab/shared_flags.h"

#include <absl/strings/str_format.h>

#include "support/error.h"

namespace alst {
namespace {

constexpr int kSmallestSide = 8;
constexpr int kLargestSide = 8192;

void set_size(const std::string& text, SkyRecipe& recipe) {
  const std::size_t cross = text.find_first_of("xX");
  recipe.width = to_count(text.substr(0, cross), kSmallestSide, kLargestSide);
  recipe.height = cross == std::string::npos
                      ? recipe.width
                      : to_count(text.substr(cross + 1), kSmallestSide, kLargestSide);
}

double to_number_within(const std::string& text, double least, double most) {
  const double value = to_number(text);
  if (value < least || value > most)
    throw BadValue{absl::StrFormat("a number from %g to %g", least, most)};
  return value;
}

}  // namespace

std::vector<Flag> sky_flags(SkyRecipe& recipe) {
  using Text = const std::string&;
  return {
      {"--seed", "N", "Chooses the sky and its noise (default 0)",
       [&](Text text) { recipe.seed = to_count(text, 0, UINT64_MAX); }},
      {"--size", "N[xM]", absl::StrFormat("Pixels across and down (default %d)", recipe.width),
       [&](Text text) { set_size(text, recipe); }},
      {"--pixel", "ARCMIN", absl::StrFormat("A pixel's side (default %g)", recipe.pixel_arcmin),
       [&](Text text) { recipe.pixel_arcmin = to_number_within(text, 0.1, 120); }},
      {"--noise", "FACTOR",
       absl::StrFormat("Times Planck's noise (default %g)", recipe.noise_factor),
       [&](Text text) { recipe.noise_factor = to_number_within(text, 1e-3, 1e3); }},
      {"--plane", "", "On the Galactic plane, where foregrounds outshine the CMB",
       store(recipe.on_plane)},
      {"--point-sources", "", "Add point sources to both foregrounds", store(recipe.point_sources)},
      {"--beams", "", "See the sky through Planck's beams", store(recipe.beams)},
      {"--uneven-noise", "", "Vary each channel's depth threefold", store(recipe.uneven_noise)},
      {"--gaps", "", "Cut holes, some in one channel and some in all", store(recipe.gaps)},
      {"--fwhm", "ARCMIN", "The truth's resolution (default: the sharpest channel's)",
       [&](Text text) { recipe.fwhm_arcmin = to_number_within(text, 0, 1e3); }}};
}

Flag new_folder_flag(std::filesystem::path& folder) {
  const auto set = [&folder](const std::string& text) {
    if (text.empty()) throw BadValue{"a folder's name"};
    folder = text;
    if (exists(folder) && !(is_directory(folder) && is_empty(folder))) {
      throw InputError(text, "it exists and is not an empty folder", "Remove it, or name another");
    }
  };
  return {.name = "--out",
          .value_name = "DIR",
          .help = "A new or empty folder",
          .set = set,
          .required = true};
}

}  // namespace alst
