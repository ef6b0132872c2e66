#include "core/calibrate/patch.h"

#include <absl/strings/str_format.h>
#include <algorithm>
#include <cmath>

#include "core/calibrate/beam.h"
#include "core/calibrate/interpolate.h"
#include "core/read/wcs.h"
#include "support/error.h"

namespace alst {
namespace {

constexpr double kRadiansPerDegree = 60 * kRadiansPerArcmin;

double pixel_radians(int nside) { return std::sqrt(Grid{.nside = nside}.pixel_steradians()); }

// Samples along each side of a patch's pixel: enough that no HEALPix pixel is passed over.
int samples_per_side(int nside, const Grid& patch) {
  return std::max(1, static_cast<int>(std::lround(patch.pixel_width_arcmin * kRadiansPerArcmin /
                                                  pixel_radians(nside))));
}

// The variance, along one axis, of bilinear interpolation followed by the mean of the samples.
double kernel_variance(int nside, const Grid& patch) {
  const int samples = samples_per_side(nside, patch);
  return std::pow(pixel_radians(nside), 2) / 6 +
         std::pow(patch.pixel_width_arcmin * kRadiansPerArcmin, 2) * (1 - 1.0 / samples / samples) /
             12;
}

Map project(const Map& map, int nside, const PatchRequest& request, const Grid& patch) {
  const Healpix_Base2 pixels(nside, RING, SET_NSIDE);
  const double longitude = request.longitude_degrees * kRadiansPerDegree;
  const vec3 centre =
      pointing((90 - request.latitude_degrees) * kRadiansPerDegree, longitude).to_vec3();
  const vec3 east(-std::sin(longitude), std::cos(longitude), 0);
  const vec3 north = crossprod(centre, east);
  const int samples = samples_per_side(nside, patch);
  const auto offset = [&](int sample) {
    return ((sample + 0.5) / samples - patch.width / 2.0) * patch.pixel_width_arcmin *
           kRadiansPerArcmin;
  };
  Map cut(patch.pixel_count());
  for (int row = 0; row < patch.height; ++row) {
    for (int column = 0; column < patch.width; ++column) {
      double sum = 0;
      for (int up = row * samples; up < (row + 1) * samples; ++up) {
        for (int right = column * samples; right < (column + 1) * samples; ++right) {
          sum += interpolate(map, pixels, centre - east * offset(right) + north * offset(up));
        }
      }
      cut[row * patch.width + column] = static_cast<float>(sum / samples / samples);
    }
  }
  return cut;
}

}  // namespace

Grid patch_grid(const PatchRequest& request, const Grid& sphere, const InputLimits& limits,
                std::vector<std::string>& warnings) {
  constexpr double kWidestDegrees = 90;
  constexpr double kFewestPixels = 8;
  if (!sphere.is_sphere())
    throw InputError("--patch", "cuts from HEALPix maps, but these are flat", "Leave it out");
  if (!(std::abs(request.latitude_degrees) <= 90 && std::abs(request.longitude_degrees) <= 360)) {
    throw InputError("--patch", "the centre is not on the sky",
                     "Give LON,LAT in degrees, with LAT from -90 to 90");
  }
  if (!(request.size_degrees > 0 && request.size_degrees <= kWidestDegrees)) {
    throw InputError("--patch", absl::StrFormat("the size is %g degrees", request.size_degrees),
                     "Give a size above 0 and up to 90");
  }
  const double pixel_arcmin =
      request.pixel_arcmin.value_or(pixel_radians(sphere.nside) / kRadiansPerArcmin);
  const double side = std::round(request.size_degrees * 60 / pixel_arcmin);
  if (!(side >= kFewestPixels &&
        side * side <= std::min(static_cast<double>(limits.max_pixels), 2e9))) {
    throw InputError(
        "--patch", absl::StrFormat("would be %.0f pixels of %g arcmin across", side, pixel_arcmin),
        "Choose a size and a pixel that give at least 8, within the limit on pixels");
  }
  if (sphere.frame.empty())
    warnings.emplace_back(
        "no map states its coordinate system, so the patch's WCS assumes Galactic");
  return tangent_plane_grid(static_cast<int>(side), static_cast<int>(side), pixel_arcmin,
                            request.longitude_degrees, request.latitude_degrees, sphere.frame);
}

void cut_patch(Channel& channel, int nside, int finest_nside, const PatchRequest& request,
               const Grid& patch) {
  channel.map = project(channel.map, nside, request, patch);
  channel.noise_rms.reset();
  channel.noise_rms_map = Map();
  channel.noise_is_nominal = false;

  constexpr double kPixelVariance = 0.089;  // of a HEALPix pixel along one axis, in its own area
  double variance =
      kernel_variance(nside, patch) + kPixelVariance * (std::pow(pixel_radians(nside), 2) -
                                                        std::pow(pixel_radians(finest_nside), 2));
  if (!is_stated(channel.beam)) variance -= kernel_variance(finest_nside, patch);
  if (variance > 0 && (is_stated(channel.beam) || nside != finest_nside)) {
    channel.beam = widened_beam(channel.beam, std::sqrt(variance));
  }
}

}  // namespace alst
