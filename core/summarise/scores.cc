#include "core/summarise/scores.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>
#include <numeric>

#include "core/summarise/map_spectra.h"

namespace alst {
namespace {

std::vector<double> widened(const Map& map) { return {map.begin(), map.end()}; }

double rms(std::span<const double> values) {
  return std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0) /
                   static_cast<double>(values.size()));
}

}  // namespace

Map error_map(const Map& truth, const Map& estimate) {
  Map error(truth.size());
  std::ranges::transform(estimate, truth, error.begin(), std::minus());
  const double mean =
      std::accumulate(error.begin(), error.end(), 0.0) / static_cast<double>(error.size());
  for (float& value : error) value -= mean;
  return error;
}

double rms_error(const Map& truth, const Map& estimate) {
  return rms(widened(error_map(truth, estimate)));
}

double psir(std::span<const double> truth, std::span<const double> error) {
  const auto [least, greatest] = std::ranges::minmax(truth);
  return 20 * std::log10(std::max(-least, greatest) / rms(error));
}

double psir(const Map& truth, const Map& estimate) {
  return psir(widened(truth), widened(error_map(truth, estimate)));
}

StandardSpectrum standard_spectrum(const Grid& grid, const Map& map, ThreadTeam& team) {
  const int count = static_cast<int>(std::sqrt(static_cast<double>(grid.pixel_count())) / 2) + 1;
  const std::vector<double> span = band_edges(grid);
  std::vector<double> edges;
  for (int i = 0; i <= count; ++i) {
    edges.push_back(std::lerp(span.front(), span.back(), static_cast<double>(i) / count));
  }
  const Matrix powers = MapSpectra(grid, edges, team).of({&map, 1});
  StandardSpectrum spectrum;
  for (int band = 0; band < count; ++band) {
    const double multipole = (edges[band] + edges[band + 1]) / 2;
    spectrum.multipoles.push_back(multipole);
    spectrum.powers.push_back(multipole * (multipole + 1) * powers(0, band) /
                              (2 * std::numbers::pi));
  }
  return spectrum;
}

double spectral_psir(const Grid& grid, const Map& truth, const Map& estimate, ThreadTeam& team) {
  const std::vector<double> expected = standard_spectrum(grid, truth, team).powers;
  std::vector<double> error = standard_spectrum(grid, estimate, team).powers;
  std::ranges::transform(error, expected, error.begin(), std::minus());
  return psir(expected, error);
}

void Coverage::add(double error, double stddev) {
  ++pixels;
  if (std::abs(error) < stddev) ++within_68;
  if (std::abs(error) < 1.96 * stddev) ++within_95;
}

Coverage coverage(const Map& truth, const Map& mean, const Map& stddev) {
  const Map error = error_map(truth, mean);
  Coverage result;
  for (std::size_t pixel = 0; pixel < error.size(); ++pixel)
    result.add(error[pixel], stddev[pixel]);
  return result;
}

Map differences(const Grid& grid, const Map& map, bool horizontal) {
  Map result;
  for (int y = horizontal ? 0 : 1; y < grid.height; ++y) {
    for (int x = horizontal ? 1 : 0; x < grid.width; ++x) {
      const std::size_t pixel = static_cast<std::size_t>(y) * grid.width + x;
      result.push_back(map[pixel] - map[pixel - (horizontal ? 1 : grid.width)]);
    }
  }
  return result;
}

}  // namespace alst
