#include "core/calibrate/header_facts.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_split.h>

#include <cmath>
#include <map>

#include "support/error.h"
#include "support/text.h"
#include "support/text_table.h"

namespace alst {
namespace {

using Units = std::map<std::string, double>;

const Units& ghz_per() {
  static const Units units{{"hz", 1e-9}, {"khz", 1e-6}, {"mhz", 1e-3}, {"ghz", 1}, {"thz", 1e3}};
  return units;
}

// The factor of the first word of `text` that is one of `units`.
std::optional<double> unit_in(const std::string& text, const Units& units) {
  const std::vector<std::string> words =
      absl::StrSplit(absl::AsciiStrToLower(text), absl::ByAnyChar(" []().,0123456789"));
  for (const std::string& word : words) {
    if (const auto found = units.find(word); found != units.end()) return found->second;
  }
  return std::nullopt;
}

// The 143 of "143 GHz".
std::optional<double> leading_number(std::string_view text) {
  return parse_number(text.substr(0, text.find_last_of("0123456789") + 1));
}

double card_frequency_ghz(const Card& card, const MapSource& source) {
  const std::optional<double> number = leading_number(card.value);
  const std::string hints = absl::StrCat(card.value, " ", source.hdu.header.text("UNITFREQ"), " ",
                                         source.hdu.header.text("FREQUNIT"), " ", card.comment);
  if (number) {
    if (const auto factor = unit_in(hints, ghz_per())) return *number * *factor;
    if (card.key.starts_with("REST") || *number >= 1e7) return *number * 1e-9;
    // Microwave maps give GHz; radio surveys, of which 408 is the best known, give MHz.
    if (*number < 1000 && *number != 408) return *number;
  }
  throw InputError(
      source.file.name,
      "the card " + card.key + " = " + in_quotes(card.value) + " is no clear frequency",
      "Give freq_ghz in a channel table");
}

}  // namespace

std::optional<Sourced<double>> axis_frequency_ghz(const MapSource& source, int axis) {
  static const Units metres_per{{"m", 1},     {"cm", 1e-2},     {"mm", 1e-3},
                                {"um", 1e-6}, {"micron", 1e-6}, {"microns", 1e-6}};
  constexpr double kMetreGhz = 0.299792458;
  const Header& header = source.hdu.header;
  const std::string n = std::to_string(axis + 1);
  const std::string type = simplify_name(header.text("CTYPE" + n));
  const bool is_wavelength = type == "wave" || type == "wavelength" || type == "lambda";
  const bool is_linear =
      type.starts_with("freq") && !type.ends_with("log") && !type.ends_with("tab");
  const std::optional<double> reference = header.number("CRVAL" + n);
  if (!reference || !(is_wavelength || is_linear || type == "freqlog")) return std::nullopt;

  const double step = header.number("CD" + n + "_" + n)
                          .value_or(header.number("CDELT" + n).value_or(1) *
                                    header.number("PC" + n + "_" + n).value_or(1));
  const bool has_axis = axis - 2 < std::ssize(source.position);
  const double pixel = has_axis ? static_cast<double>(source.position[axis - 2]) + 1 : 1;
  const double offset = step * (pixel - header.number("CRPIX" + n).value_or(1));
  const double value =
      type == "freqlog" ? *reference * std::exp(offset / *reference) : *reference + offset;

  const std::string stated = header.text("CUNIT" + n);
  const std::string unit = !stated.empty() ? stated : is_wavelength ? "m" : "Hz";
  const std::optional<double> factor = unit_in(unit, is_wavelength ? metres_per : ghz_per());
  if (!factor) return std::nullopt;
  return {{is_wavelength ? kMetreGhz / (value * *factor) : value * *factor, "header axis " + n}};
}

std::optional<Sourced<double>> header_frequency_ghz(const MapSource& source) {
  for (int axis = 2; axis < std::max<int>(4, static_cast<int>(source.hdu.axes.size())); ++axis) {
    if (auto frequency = axis_frequency_ghz(source, axis)) return frequency;
  }
  for (const char* key : {"FREQ", "FREQUENC", "OBSFREQ", "RESTFRQ", "RESTFREQ"}) {
    const Card* card = source.hdu.header.find(key);
    if (card && !card->value.empty())
      return {{card_frequency_ghz(*card, source), "header card " + card->key}};
  }
  return std::nullopt;
}

std::optional<Sourced<double>> header_fwhm_arcmin(const MapSource& source,
                                                  std::vector<std::string>& warnings) {
  static const Units arcmin_per{
      {"deg", 60}, {"degree", 60}, {"degrees", 60}, {"arcmin", 1}, {"arcsec", 1.0 / 60}};
  const Header& header = source.hdu.header;
  if (header.text("CASAMBM") == "T") {
    throw InputError(source.file.name,
                     "keeps a beam for each plane in a BEAMS table, which is not read",
                     "List each plane in a channel table, with fwhm_arcmin");
  }
  const auto angle = [&](const char* key, double usual_factor) {
    const Card* card = header.find(key);
    if (!card) return 0.0;
    return leading_number(card->value).value_or(0) *
           unit_in(card->value + " " + card->comment, arcmin_per).value_or(usual_factor);
  };
  if (const double major = angle("BMAJ", 60); major > 0) {
    const double stated_minor =
        header.number("BMIN").value_or(0) / header.number("BMAJ").value_or(NAN);
    const double ratio = stated_minor > 0 ? stated_minor : 1;
    if (std::abs(ratio - 1) > 0.1) {
      warnings.push_back(source.file.name + " has an elliptical beam, which is taken as round");
    }
    return {{major * std::sqrt(ratio), "header card BMAJ"}};
  }
  if (const double fwhm = angle("FWHM", 0); fwhm > 0) return {{fwhm, "header card FWHM"}};
  if (angle("FWHM", 1) > 0) {
    warnings.push_back(
        source.file.name +
        " has a FWHM card without a unit, which is not used; give fwhm_arcmin in a channel table");
  }
  return std::nullopt;
}

}  // namespace alst
