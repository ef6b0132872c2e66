#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace alst {

struct Unit {
  enum class Kind {
    kCmb,
    kRayleighJeans,
    kKelvin,  // on a scale that is not stated
    kPerSteradian,
    kPerBeam,
    kPerPixel,
  };
  Kind kind = Kind::kCmb;
  double factor = 1;  // in kelvin or jansky

  bool is_temperature() const { return kind <= Kind::kKelvin; }
  // One spelling for each unit, such as "mK_CMB".
  std::string name() const;
  bool operator==(const Unit&) const = default;
};

// Understands the usual spellings: "uK_CMB", "Kcmb", "mK, thermodynamic", "MJY/SR", "MJy sr-1".
std::optional<Unit> parse_unit(std::string_view text);

// The unit whose square `text` is, as in "Kcmb^2" or "(MJy/sr)**2".
std::optional<Unit> parse_squared_unit(std::string_view text);

// Whether a header's unit says nothing, as "" and "unknown" do.
bool is_unstated_unit(std::string_view text);

}  // namespace alst
