#include "core/separate/mixing_uncertainty.h"

#include <cmath>

#include "core/compute/cosine_transform.h"
#include "core/compute/radial_rows.h"
#include "core/compute/row_math.h"
#include "core/compute/thread_team.h"
#include "core/sample/als_t/mode_model.h"
#include "core/sample/als_t/mode_step.h"
#include "core/summarise/power_spectrum.h"

namespace alst {
namespace {

// If the truth is A + dA, the filter W takes the extra signal B dA s for sky.
Planes response_to(const Matrix& deviation, const ModeModel& model, const PatchTask& task,
                   const PatchPosterior& posterior, ThreadTeam& team) {
  const int sources = model.sources();
  const RadialTable table(
      posterior.canvas.grid, sources * sources, [&](double multipole, double* out) {
        const Matrix filter = model.wiener_filter(multipole, task.model.mixing);
        for (int k = 0; k < model.channels(); ++k) {
          const double gain = task.output_beam.at(multipole) * model.beam(k, multipole);
          for (int i = 0; i < sources * sources; ++i)
            out[i] -= gain * filter(i / sources, k) * deviation(k, i % sources);
        }
      });
  return apply_matrices(table, posterior.mean_modes, team);
}

void widen_spectrum(std::vector<BandPower>& spectrum, const Plane& mean, const Plane& change,
                    const Grid& grid, const Beam& beam) {
  if (spectrum.empty()) return;
  std::vector<double> edges = {spectrum[0].multipole_low};
  for (const BandPower& band : spectrum) edges.push_back(band.multipole_high);
  const Bands bands(grid, edges);
  for (int index = 0; index < bands.count(); ++index) {
    double cross = 0;
    for (int y = 0; y < grid.height; ++y) {
      const int first = bands.first_column(y, index);
      cross += dot_row(mean.row(y) + first, change.row(y) + first,
                       bands.first_column(y, index + 1) - first);
    }
    BandPower& band = spectrum[index];
    const double shift = 2 * cross * beam.at((band.multipole_low + band.multipole_high) / 2) *
                         grid.pixel_steradians() / std::max(1.0, bands.mode_count(index));
    band.lower = std::max(0.0, band.mean - std::hypot(band.mean - band.lower, shift));
    band.upper = band.mean + std::hypot(band.upper - band.mean, shift);
  }
}

}  // namespace

void add_mixing_uncertainty(const PatchTask& task, std::uint64_t seed, PatchPosterior& posterior,
                            ThreadTeam& team) {
  const ModeModel model(task.model, task.observation.channels);
  const Grid& grid = posterior.canvas.grid;
  CosineTransform transform(grid.width, grid.height, team);
  std::vector<Component>& components = posterior.separation.components;
  RandomStream stream{.seed = seed, .purpose = kMixingPurpose};
  for (const Matrix& deviation : task.model.mixing_deviations) {
    Planes changes = response_to(deviation, model, task, posterior, team);
    team.for_each(components.size(), [&](std::size_t i, int) {
      widen_spectrum(components[i].spectrum, posterior.mean_modes[i], changes[i], grid,
                     task.output_beam);
    });
    transform.inverse(changes);
    team.for_each(components.size(), [&](std::size_t i, int) {
      const Map change = posterior.canvas.cropped(changes[i]);
      Map& stddev = components[i].stddev;
      for (std::size_t n = 0; n < change.size(); ++n)
        stddev[n] = std::sqrt(stddev[n] * stddev[n] + change[n] * change[n]);
      std::uint32_t index = 0;
      for (Map& sample : components[i].samples) {
        const float amount = random_normal(stream, index++);
        for (std::size_t n = 0; n < change.size(); ++n) sample[n] += amount * change[n];
      }
    });
    ++stream.iteration;
  }
}

Matrix mixing_errors(const SkyModel& model) {
  Matrix errors(model.mixing.rows, model.mixing.columns);
  for (const Matrix& deviation : model.mixing_deviations) {
    for (std::size_t i = 0; i < errors.values.size(); ++i)
      errors.values[i] = std::hypot(errors.values[i], deviation.values[i]);
  }
  return errors;
}

}  // namespace alst
