#include "core/simulate/simulate.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numbers>
#include <string>

#include "core/calibrate/blackbody.h"
#include "core/fit/emission_laws.h"
#include "core/read/wcs.h"
#include "core/simulate/sky_fields.h"

namespace alst {
namespace {

struct Detector {
  int ghz;
  double fwhm_arcmin;
  double depth_uk_arcmin;
};
// ESA / Planck.
constexpr std::array<Detector, 9> kDetectors = {{{30, 32.29, 150},
                                                 {44, 27.94, 162},
                                                 {70, 13.08, 210},
                                                 {100, 9.66, 77.4},
                                                 {143, 7.22, 33},
                                                 {217, 4.90, 46.8},
                                                 {353, 4.92, 154},
                                                 {545, 4.67, 806},
                                                 {857, 4.22, 19047}}};

// The exponential of a Gaussian field with a power-law spectrum.
struct Foreground {
  double slope;
  double contrast;  // rms of the logarithm
  double rms;       // over the patch, in the component's unit
};
constexpr std::array<Foreground, 2> kOffPlane = {{{-2.9, 0.5, 45}, {-2.7, 0.65, 3.5}}};
constexpr std::array<Foreground, 2> kOnPlane = {{{-2.9, 0.7, 500}, {-2.7, 1.0, 250}}};
constexpr double kDiscHeightArcmin = 150;

// No job has this many chains, so a job with the sky's seed shares none of its numbers.
constexpr std::uint32_t kSimulationChain = 0xFFFFFFFF;
enum Purpose : std::uint32_t { kField, kPointSources, kIndices, kNoise, kDepth, kGaps };

class Simulator {
 public:
  Simulator(const SkyRecipe& recipe, ThreadTeam& team)
      : recipe_(recipe),
        grid_(tangent_plane_grid(recipe.width, recipe.height, recipe.pixel_arcmin,
                                 recipe.on_plane ? 20 : 0, recipe.on_plane ? 0 : 40)),
        wide_{.width = widened(recipe.width),
              .height = widened(recipe.height),
              .pixel_width_arcmin = recipe.pixel_arcmin,
              .pixel_height_arcmin = recipe.pixel_arcmin},
        transform_(wide_.width, wide_.height, team) {}

  SimulatedSky run() {
    SimulatedSky sky{.observation = {.grid = grid_}, .model = draw_model()};
    sky.fwhm_arcmin =
        recipe_.fwhm_arcmin.value_or(recipe_.beams ? kDetectors.back().fwhm_arcmin : 0);
    Planes sources;
    sources.push_back(gaussian_field(wide_, cmb_power, stream(kField, 0), transform_));
    for (int l = 1; l < 3; ++l) sources.push_back(foreground(l));
    for (const Plane& source : sources) sky.truth.push_back(seen(source, {sky.fwhm_arcmin}));
    for (int k = 0; k < std::ssize(kDetectors); ++k) {
      Plane mixture(wide_.width, wide_.height);
      for (int l = 0; l < 3; ++l) {
        const double response = sky.model.mixing(k, l);
        std::ranges::transform(mixture.storage(), sources[l].storage(), mixture.storage().begin(),
                               [&](float sum, float value) { return sum + response * value; });
      }
      sky.observation.channels.push_back(observe(k, std::move(mixture), sky.model.noise_rms[k]));
    }
    if (recipe_.gaps) cut_gaps(sky.observation.channels);
    return sky;
  }

 private:
  // The patch is cut from a wider field, so that its edges are neither mirrors nor periodic.
  static int widened(int side) { return (side + std::clamp(side, 64, 256) + 31) / 32 * 32; }

  RandomStream stream(Purpose purpose, int index) const {
    return {recipe_.seed, kSimulationChain, static_cast<std::uint32_t>(index), purpose};
  }

  std::array<double, 4> uniforms(Purpose purpose, int index) const {
    std::array<double, 4> values{};
    std::ranges::transform(random_words(stream(purpose, index), 0), values.begin(), to_uniform);
    return values;
  }

  SkyModel draw_model() const {
    const std::array<double, 4> chance = uniforms(kIndices, 0);
    Options options;
    options.synchrotron_index = std::lerp(-3.2, -2.8, chance[0]);
    options.dust_index = std::lerp(1.4, 1.7, chance[1]);
    options.dust_temperature_kelvin = std::lerp(18.5, 20.5, chance[2]);
    SkyModel model{.mixing = Matrix(kDetectors.size(), 3)};
    for (const char* name : {"cmb", "synchrotron", "dust"}) {
      const EmissionLaw law = emission_law(name, options);
      std::vector<double> values;
      for (const EmissionLaw::Parameter& parameter : law.parameters) {
        values.push_back(parameter.centre);
        model.parameters.push_back({parameter.name, parameter.unit, parameter.centre, 0, true});
      }
      for (int k = 0; k < model.mixing.rows; ++k) {
        model.mixing(k, model.source_count()) =
            law.response(single_frequency_band(kDetectors[k].ghz), values);
      }
      model.sources.push_back({law.name, law.unit, law.reference_ghz});
    }
    for (const Detector& detector : kDetectors) {
      model.noise_rms.push_back(recipe_.noise_factor * detector.depth_uk_arcmin /
                                recipe_.pixel_arcmin);
      model.noise_fitted.push_back(false);
    }
    return model;
  }

  Plane foreground(int source) {
    const Foreground& kind = (recipe_.on_plane ? kOnPlane : kOffPlane)[source - 1];
    Plane field = gaussian_field(
        wide_, [&](double multipole) { return std::pow(multipole, kind.slope); },
        stream(kField, source), transform_);
    const Level logarithm = level(field);
    for (int y = 0; y < wide_.height; ++y) {
      const double latitude = (y - 0.5 * (wide_.height - 1)) * recipe_.pixel_arcmin;
      const double disc =
          recipe_.on_plane ? 0.2 + std::exp(-std::abs(latitude) / kDiscHeightArcmin) : 1;
      for (int x = 0; x < wide_.width; ++x) {
        field(x, y) =
            disc * std::exp(kind.contrast * (field(x, y) - logarithm.mean) / logarithm.rms);
      }
    }
    const double factor = kind.rms / level(field).rms;
    for (float& value : field.storage()) value *= factor;
    if (recipe_.point_sources) add_point_sources(field, kind.rms, stream(kPointSources, source));
    return field;
  }

  struct Level {
    double mean = 0;
    double rms = 0;
  };
  Level level(const Plane& field) const {
    const Map patch = cropped(field);
    const auto count = static_cast<double>(patch.size());
    double mean = 0;
    double variance = 0;
    for (const float value : patch) mean += value / count;
    for (const float value : patch) variance += (value - mean) * (value - mean) / count;
    return {mean, std::sqrt(variance)};
  }

  Map cropped(const Plane& field) const {
    Map patch;
    patch.reserve(grid_.pixel_count());
    for (int y = 0; y < grid_.height; ++y) {
      const float* first =
          field.row(y + (wide_.height - grid_.height) / 2) + (wide_.width - grid_.width) / 2;
      patch.insert(patch.end(), first, first + grid_.width);
    }
    return patch;
  }

  Map seen(Plane field, const Beam& beam) {
    if (beam.fwhm_arcmin > 0) {
      transform_.forward(field);
      filter_modes(field, wide_, [&](double multipole) { return beam.at(multipole); });
      transform_.inverse(field);
    }
    return cropped(field);
  }

  Channel observe(int k, Plane mixture, double noise_rms) {
    Channel channel{.name = "map_" + std::to_string(1000 + kDetectors[k].ghz).substr(1) + ".fits",
                    .band = single_frequency_band(kDetectors[k].ghz),
                    .beam = {recipe_.beams ? kDetectors[k].fwhm_arcmin : 0}};
    channel.map = seen(std::move(mixture), channel.beam);
    if (recipe_.uneven_noise) {
      channel.noise_rms_map = scan_pattern(k, noise_rms);
    } else {
      channel.noise_rms = noise_rms;
    }
    for (std::uint32_t pixel = 0; pixel < channel.map.size(); ++pixel) {
      const double rms = recipe_.uneven_noise ? channel.noise_rms_map[pixel] : noise_rms;
      channel.map[pixel] += rms * random_normal(stream(kNoise, k), pixel);
    }
    return channel;
  }

  // Arcs of deep and shallow sky, threefold apart in rms, about a pole that differs by channel.
  Map scan_pattern(int k, double noise_rms) const {
    const std::array<double, 4> chance = uniforms(kDepth, k);
    const double pole_x = std::lerp(-1.0, 2.0, chance[0]) * grid_.width;
    const double pole_y = std::lerp(-1.0, 2.0, chance[1]) * grid_.height;
    Map rms;
    for (int y = 0; y < grid_.height; ++y) {
      for (int x = 0; x < grid_.width; ++x) {
        const double phase = 2 * std::numbers::pi * std::hypot(x - pole_x, y - pole_y) / 100;
        rms.push_back(noise_rms * std::pow(3, 0.5 * std::cos(phase)));
      }
    }
    return rms;
  }

  // Discs up to 14 pixels across. A third of them are in every channel.
  void cut_gaps(std::vector<Channel>& channels) const {
    const auto count = static_cast<int>(std::max<std::size_t>(3, grid_.pixel_count() / 1000));
    for (int gap = 0; gap < count; ++gap) {
      const std::array<double, 4> chance = uniforms(kGaps, gap);
      const auto centre_x = static_cast<int>(chance[0] * grid_.width);
      const auto centre_y = static_cast<int>(chance[1] * grid_.height);
      const int radius = 2 + static_cast<int>(6 * chance[2]);
      const auto only = static_cast<std::size_t>(chance[3] * static_cast<double>(channels.size()));
      for (int y = std::max(0, centre_y - radius); y < std::min(grid_.height, centre_y + radius);
           ++y) {
        for (int x = std::max(0, centre_x - radius); x < std::min(grid_.width, centre_x + radius);
             ++x) {
          if (std::hypot(x - centre_x, y - centre_y) >= radius) continue;
          for (std::size_t k = 0; k < channels.size(); ++k) {
            if (gap % 3 != 0 && k != only) continue;
            channels[k].map[y * grid_.width + x] = std::numeric_limits<float>::quiet_NaN();
          }
        }
      }
    }
  }

  const SkyRecipe& recipe_;
  Grid grid_;
  Grid wide_;
  CosineTransform transform_;
};

}  // namespace

SimulatedSky simulate_sky(const SkyRecipe& recipe, ThreadTeam& team) {
  return Simulator(recipe, team).run();
}

}  // namespace alst
