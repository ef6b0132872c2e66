#include "core/sample/als_t/plain_kernels.h"

#include <array>
#include <cmath>

#include "core/compute/small_matrix.h"
#include "core/model/sky_model.h"

namespace alst {
namespace {

struct EdgeDraw {
  float gamma = 0;
  float normal = 0;
};

// `side` picks two of the four words, from `first_try` and then from further attempts.
EdgeDraw draw_edge(const EdgeLaw& law, const RandomStream& stream, std::uint32_t index,
                   std::array<std::uint32_t, 4> words, int side) {
  const float offset = (law.degrees_of_freedom + 1) / 2 - 1.F / 3;
  EdgeDraw draw;
  for (std::uint32_t attempt = 0;; words = random_words(stream, index, ++attempt)) {
    const std::uint32_t radius = words[2 * side], angle = words[2 * side + 1];
    const auto [trial, spare] = to_normals(radius, angle);
    if (attempt == 0) draw.normal = spare;
    const float root = 1 + trial / std::sqrt(9 * offset), cube = root * root * root;
    const float uniform = to_uniform(radius << 23 | (angle & 0x1FE) << 14 | 1 << 14);
    draw.gamma = offset * cube;
    if (root > 0 && draw.gamma < law.gamma_limit &&
        std::log(uniform) < trial * trial / 2 + offset * (1 - cube + std::log(cube)))
      return draw;
  }
}

}  // namespace

double plain_draw_edges(const Plane& shaped, const EdgeLaw& law, const RandomStream& stream, int y,
                        EdgeState& state) {
  const float freshness = std::sqrt(1 - law.relaxation * law.relaxation);
  double energy = 0;
  for (int x = 0; x < shaped.width(); ++x) {
    const std::uint32_t index = y * shaped.width() + x;
    const auto words = random_words(stream, index);
    const float threshold =
        law.degrees_of_freedom * (law.local_scale->empty() ? law.scale : (*law.local_scale)(x, y));
    for (int side = 0; side < 2; ++side) {
      if (x + 1 - side == shaped.width() || y + side == shaped.height()) continue;
      const float step = shaped(x + 1 - side, y + side) - shaped(x, y);
      const EdgeDraw draw = draw_edge(law, stream, index, words, side);
      float &force = state.force[side](x, y), &slack = state.slack[side](x, y);
      const float noise = freshness * draw.normal - law.relaxation * (force / slack - slack * step);
      slack = std::sqrt(law.ceiling - 2 * draw.gamma / (threshold + step * step));
      force = slack * (slack * step + noise);
      energy += std::log(1 + step * step / threshold);
    }
  }
  return (law.degrees_of_freedom + 1) / 2 * energy;
}

double plain_draw_even_modes(const EvenModes& modes, RandomStream stream, int y, RowsOut work) {
  const int sources = static_cast<int>(work.size()), width = modes.width;
  double chi_square = 0;
  for (int x = 0; x < width; ++x) {
    double factor[kMaxSources * kMaxSources], mean[kMaxSources], drawn[kMaxSources];
    for (int i = 0; i < sources; ++i) {
      for (int j = 0; j <= i; ++j) {
        const float* entry = modes.factor[packed_index(i, j)];
        factor[i * sources + j] = entry == nullptr ? 0 : entry[x];
      }
      mean[i] = work[i][x] + (1 - modes.ceilings[i]) * modes.wiener[i][x];
    }
    solve_lower(factor, sources, mean);
    RandomStream own = stream;
    for (int i = 0; i < sources; ++i, ++own.purpose) {
      double old = -mean[i];
      for (int j = i; j < sources; ++j) old += factor[j * sources + i] * modes.offsets[j][x];
      const double pivot = factor[i * sources + i], data = 1 - modes.ceilings[i] / (pivot * pivot);
      const double relaxation = modes.relaxations[i] * (1 - data * data * data);
      drawn[i] = mean[i] - relaxation * old +
                 std::sqrt(1 - relaxation * relaxation) * normal_at(own, x, y, width);
      chi_square += drawn[i] * drawn[i];
    }
    solve_upper(factor, sources, mean);
    solve_upper(factor, sources, drawn);
    for (int i = 0; i < sources; ++i) {
      chi_square -= drawn[i] * (modes.ceilings[i] * drawn[i] + 2 * modes.wiener[i][x]);
      modes.offsets[i][x] = static_cast<float>(drawn[i]);
      work[i][x] = static_cast<float>(modes.wiener[i][x] + mean[i]);
    }
  }
  return chi_square;
}

}  // namespace alst
