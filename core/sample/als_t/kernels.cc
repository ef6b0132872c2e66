#include "core/sample/als_t/kernels.h"

#include "core/compute/scratch_rows.h"
#include "core/compute/small_matrix.h"
#include "core/model/sky_model.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/sample/als_t/kernels.cc"
#include <hwy/foreach_target.h>

#include "core/compute/lanes-inl.h"
#include "core/compute/random-inl.h"

HWY_BEFORE_NAMESPACE();
namespace alst::HWY_NAMESPACE {
namespace {

using Flags = hn::Mask<FloatTag>;

// Marsaglia and Tsang's method for a Gamma variable of shape 1 or more.
struct GammaShape {
  float offset, spread, limit;
};

struct EdgeDraw {
  Floats gamma, normal;
  Flags accepted;
};

HWY_INLINE EdgeDraw try_edge(const GammaShape& shape, const Normals& normals, Words radius_words,
                             Words angle_words) {
  // The test's uniform takes the 17 bits that the normals leave.
  const Words spare = hn::Or(hn::ShiftLeft<23>(radius_words),
                             hn::ShiftLeft<14>(hn::And(angle_words, splat_word(0x1FE))));
  const Floats uniform = to_uniform(hn::Or(spare, splat_word(1 << 14)));
  const Floats root =
      hn::Max(hn::MulAdd(normals.first, splat(shape.spread), splat(1)), splat(1e-6F));
  const Floats cube = root * root * root;
  const Floats gamma = splat(shape.offset) * cube;
  const Floats bound = hn::MulAdd(splat(shape.offset), splat(1) - cube + log_of_positive(cube),
                                  splat(0.5F) * normals.first * normals.first);
  return {gamma, normals.second,
          hn::And(log_of_positive(uniform) < bound, gamma < splat(shape.limit))};
}

// One long chain of dependent instructions leaves the processor idle, so a run of vectors goes
// through each stage before the next.
constexpr int kRun = 8;

HWY_INLINE int vectors_in_run(int pixels_left) {
  return std::min(kRun, (pixels_left + kFloatLanes - 1) / kFloatLanes);
}

// Only the Gamma is drawn again: the normal beside it is independent of the test.
void retry(EdgeDraw& draw, const GammaShape& shape, const RandomStream& stream,
           std::uint32_t first_index, int side) {
  for (std::uint32_t attempt = 1; !hn::AllTrue(FloatTag(), draw.accepted); ++attempt) {
    const RandomWords words = random_words(stream, lane_indices(first_index), attempt);
    const Words radius = side == 0 ? words.first : words.third,
                angle = side == 0 ? words.second : words.fourth;
    const EdgeDraw next = try_edge(shape, to_normals(radius, angle), radius, angle);
    draw.gamma = hn::IfThenElse(draw.accepted, draw.gamma, next.gamma);
    draw.accepted = hn::Or(draw.accepted, next.accepted);
  }
}

void draw_run(const GammaShape& shape, const RandomStream& stream, std::uint32_t first_index,
              int vectors, EdgeDraw (&draws)[kRun][2]) {
  RandomWords words[kRun];
  Normals normals[kRun][2];
  for (int v = 0; v < vectors; ++v)
    words[v] = random_words(stream, lane_indices(first_index + v * kFloatLanes));
  for (int v = 0; v < vectors; ++v) {
    normals[v][0] = to_normals(words[v].first, words[v].second);
    normals[v][1] = to_normals(words[v].third, words[v].fourth);
  }
  for (int v = 0; v < vectors; ++v) {
    draws[v][0] = try_edge(shape, normals[v][0], words[v].first, words[v].second);
    draws[v][1] = try_edge(shape, normals[v][1], words[v].third, words[v].fourth);
  }
  for (int i = 0; i < 2 * vectors; ++i) {
    EdgeDraw& draw = draws[i / 2][i % 2];
    if (!hn::AllTrue(FloatTag(), draw.accepted))
      retry(draw, shape, stream, first_index + i / 2 * kFloatLanes, i % 2);
  }
}

// A copy of what a row needs of the law, which the loop's stores cannot be thought to change.
class RowLaw {
 public:
  RowLaw(const EdgeLaw& law, int y)
      : law_(law),
        scales_(law.local_scale->empty() ? nullptr : law.local_scale->row(y)),
        fetch_(law.local_scale->width()) {}

  HWY_INLINE Floats scale(int x) const {
    return scales_ == nullptr ? splat(law_.scale) : fetch_(scales_ + x);
  }
  HWY_INLINE Floats threshold(int x) const { return splat(law_.degrees_of_freedom) * scale(x); }
  HWY_INLINE Floats ceiling() const { return splat(law_.ceiling); }

 private:
  EdgeLaw law_;
  const float* scales_;
  RowReader fetch_;
};

// The edges of one row. Side 0 is to the right and side 1 below.
class EdgeRow {
 public:
  EdgeRow(const Plane& shaped, const EdgeLaw& law, int y, EdgeState& state)
      : here_(shaped.row(y)),
        neighbours_{here_ + 1, shaped.row(std::min(y + 1, shaped.height() - 1))},
        counts_{shaped.width() - 1, y + 1 < shaped.height() ? shaped.width() : 0},
        forces_{state.force[0].row(y), state.force[1].row(y)},
        fetch_(shaped.width()),
        relaxation_(law.relaxation),
        freshness_(std::sqrt(1 - law.relaxation * law.relaxation)) {}

  HWY_INLINE Floats step(int side, int x) const {
    return within(counts_[side] - x, get(neighbours_[side] + x) - get(here_ + x));
  }

  // `room` is the ceiling less the edge's weight, and `slack` its root.
  HWY_INLINE void update(int side, int x, Floats step, Floats room, Floats slack, Floats old_slack,
                         Floats per_old_slack, Floats normal) const {
    float* force = forces_[side] + x;
    const Floats old_noise = hn::NegMulAdd(old_slack, step, fetch_(force) * per_old_slack);
    const Floats noise = hn::NegMulAdd(splat(relaxation_), old_noise, splat(freshness_) * normal);
    put(within(counts_[side] - x, hn::MulAdd(room, step, slack * noise)), force);
  }

 private:
  const float* here_;
  const float* neighbours_[2];
  int counts_[2];
  float* forces_[2];
  RowReader fetch_;
  float relaxation_;
  float freshness_;
};

template <int kSources>
double draw_modes_of(const EvenModes& modes, RandomStream stream, int y, RowsOut work) {
  const int sources = kSources > 0 ? kSources : static_cast<int>(work.size());
  constexpr int kRoom = kSources > 0 ? kSources : kMaxSources;
  const int width = modes.width;
  const ScratchRows noise(sources, width);
  for (int i = 0; i < sources; ++i, ++stream.purpose) fill_normal_row(noise[i], stream, y, width);
  // Copies, which the loop's stores cannot be thought to change.
  const float *factors[packed_size(kRoom)], *wieners[kRoom], *noises[kRoom];
  float *offsets[kRoom], *means[kRoom], ceilings[kRoom], relaxations[kRoom];
  std::ranges::copy(modes.factor, factors);
  for (int i = 0; i < sources; ++i) {
    wieners[i] = modes.wiener[i], noises[i] = noise[i];
    offsets[i] = modes.offsets[i], means[i] = work[i];
    ceilings[i] = modes.ceilings[i], relaxations[i] = modes.relaxations[i];
  }
  const RowReader fetch(width);
  Floats chi_square = splat(0);
  for (int x = 0; x < width; x += kFloatLanes) {
    const auto factor = [&](int i, int j) HWY_ATTR {
      const float* row = factors[packed_index(i, j)];
      return row != nullptr ? get(row + x) : splat(0);
    };
    Floats inverse[kRoom], mean[kRoom], drawn[kRoom], old_offset[kRoom];
#pragma GCC unroll 4
    for (int i = 0; i < sources; ++i) old_offset[i] = fetch(offsets[i] + x);
    // Forward through the factor, to where the conditional is a unit normal about `mean`.
    Floats change = splat(0);
#pragma GCC unroll 4
    for (int i = 0; i < sources; ++i) {
      inverse[i] = splat(1) / factor(i, i);
      Floats force = hn::MulAdd(splat(1 - ceilings[i]), fetch(wieners[i] + x), get(means[i] + x));
#pragma GCC unroll 4
      for (int j = 0; j < i; ++j) force = hn::NegMulAdd(factor(i, j), mean[j], force);
      mean[i] = force * inverse[i];
      Floats old = hn::Neg(mean[i]);
#pragma GCC unroll 4
      for (int j = i; j < sources; ++j) old = hn::MulAdd(factor(j, i), old_offset[j], old);
      // Where the data outweigh the ceiling a fresh draw is best: reflections would only ring.
      const Floats data = splat(1) - splat(ceilings[i]) * inverse[i] * inverse[i];
      const Floats relaxation = splat(relaxations[i]) * hn::NegMulAdd(data * data, data, splat(1));
      const Floats freshness = hn::Sqrt(hn::NegMulAdd(relaxation, relaxation, splat(1)));
      drawn[i] = hn::MulAdd(freshness, get(noises[i] + x), hn::NegMulAdd(relaxation, old, mean[i]));
      change = hn::MulAdd(drawn[i], drawn[i], change);
    }
#pragma GCC unroll 4
    for (int i = sources - 1; i >= 0; --i) {
#pragma GCC unroll 4
      for (int j = i + 1; j < sources; ++j) {
        mean[i] = hn::NegMulAdd(factor(j, i), mean[j], mean[i]);
        drawn[i] = hn::NegMulAdd(factor(j, i), drawn[j], drawn[i]);
      }
      mean[i] = mean[i] * inverse[i];
      drawn[i] = drawn[i] * inverse[i];
      const Floats wiener = get(wieners[i] + x);
      change = hn::NegMulAdd(drawn[i], hn::MulAdd(splat(ceilings[i]), drawn[i], wiener + wiener),
                             change);
      put(drawn[i], offsets[i] + x);
      put(wiener + mean[i], means[i] + x);
    }
    chi_square = chi_square + within(width - x, change);
  }
  return total(chi_square);
}

}  // namespace

double draw_edges_row(const Plane& shaped, const EdgeLaw& law, const RandomStream& stream, int y,
                      EdgeState& state) {
  const int width = shaped.width();
  const EdgeRow row(shaped, law, y, state);
  const RowLaw local(law, y);
  const RowReader fetch(width);
  const float offset = (law.degrees_of_freedom + 1) / 2 - 1.F / 3;
  const GammaShape shape{offset, 1 / std::sqrt(9 * offset), law.gamma_limit};
  Floats energy = splat(0);
  EdgeDraw run[kRun][2];
  for (int x = 0; x < width; x += kFloatLanes) {
    const int place = x / kFloatLanes % kRun;
    if (place == 0) draw_run(shape, stream, y * width + x, vectors_in_run(width - x), run);
    const Floats threshold = local.threshold(x);
    Floats stretch = splat(1);
#pragma GCC unroll 2
    for (int side = 0; side < 2; ++side) {
      const EdgeDraw& draw = run[place][side];
      const Floats step = row.step(side, x), rate = hn::MulAdd(step, step, threshold);
      stretch = stretch * rate;
      float* slacks = state.slack[side].row(y) + x;
      const Floats room = local.ceiling() - (draw.gamma + draw.gamma) / rate;
      const Floats slack = hn::Sqrt(room), old_slack = fetch(slacks);
      row.update(side, x, step, room, slack, old_slack, splat(1) / old_slack, draw.normal);
      put(slack, slacks);
    }
    energy = energy + within(width - x, log_of_positive(stretch / (threshold * threshold)));
  }
  return (law.degrees_of_freedom + 1) / 2 * total(energy);
}

double draw_gaussian_edges_row(const Plane& shaped, const EdgeLaw& law, const RandomStream& stream,
                               int y, EdgeState& state) {
  const int width = shaped.width();
  const EdgeRow row(shaped, law, y, state);
  const RowLaw local(law, y);
  const RowReader fetch(width);
  const ScratchRows normals(2, width);
  for (int side = 0; side < 2; ++side) fill_normal_row(normals[side], stream, 2 * y + side, width);
  float* slacks = state.slack[0].row(y);
  Floats energy = splat(0);
  for (int x = 0; x < width; x += kFloatLanes) {
    const Floats weight = splat(1) / local.scale(x), room = local.ceiling() - weight;
    const Floats slack = hn::Sqrt(room), old_slack = fetch(slacks + x),
                 per_old_slack = splat(1) / old_slack;
    put(slack, slacks + x);
#pragma GCC unroll 2
    for (int side = 0; side < 2; ++side) {
      const Floats step = row.step(side, x);
      energy = energy + within(width - x, weight * step * step);
      row.update(side, x, step, room, slack, old_slack, per_old_slack, get(normals[side] + x));
    }
  }
  return total(energy) / 2;
}

// The force of an edge that does not exist is zero, and so is the padding left of a row.
void gather_forces_row(const EdgeState& state, int y, Plane& out) {
  const float *right = state.force[0].row(y), *below = state.force[1].row(y);
  const float* above = state.force[1].row(y > 0 ? y - 1 : out.height() - 1);
  float* sums = out.row(y);
  for (int x = 0, width = out.width(); x < width; x += kFloatLanes) {
    put(get(right + x - 1) - get(right + x) + get(above + x) - get(below + x), sums + x);
  }
}

double edge_loads_row(const Plane& shaped, const EdgeLaw& law, int y, Plane& out) {
  const int width = shaped.width();
  const float* here = shaped.row(y);
  const float *above = shaped.row(std::max(y - 1, 0)),
              *below = shaped.row(std::min(y + 1, shaped.height() - 1));
  const RowLaw local(law, y);
  const float factor = (1 + 1 / law.degrees_of_freedom) / 2;
  float* loads = out.row(y);
  Floats sum = splat(0);
  for (int x = 0; x < width; x += kFloatLanes) {
    const Floats value = get(here + x), threshold = local.threshold(x);
    const auto share = [&](Floats step)
                           HWY_ATTR { return step * step / hn::MulAdd(step, step, threshold); };
    const Floats left =
        hn::IfThenZeroElse(hn::FirstN(FloatTag(), x == 0 ? 1 : 0), value - get(here + x - 1));
    const Floats shares = share(left) + share(within(width - 1 - x, get(here + x + 1) - value)) +
                          share(get(above + x) - value) + share(get(below + x) - value);
    const Floats load = within(width - x, shares * threshold * splat(factor));
    put(load, loads + x);
    sum = sum + load;
  }
  return total(sum);
}

void divide_by_root_row(float* out, const float* row, const float* across, float down, int width) {
  const RowReader fetch(width);
  for (int x = 0; x < width; x += kFloatLanes) {
    const Floats eigenvalue = get(across + x) + splat(down);
    put(hn::IfThenElseZero(eigenvalue > splat(0), fetch(row + x) / hn::Sqrt(eigenvalue)), out + x);
  }
}

double draw_modes_row(const EvenModes& modes, RandomStream stream, int y, RowsOut work) {
  return work.size() == 3 ? draw_modes_of<3>(modes, stream, y, work)
                          : draw_modes_of<0>(modes, stream, y, work);
}

}  // namespace alst::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace alst {

HWY_EXPORT(draw_edges_row);
HWY_EXPORT(draw_gaussian_edges_row);
HWY_EXPORT(gather_forces_row);
HWY_EXPORT(edge_loads_row);
HWY_EXPORT(divide_by_root_row);
HWY_EXPORT(draw_modes_row);

double draw_edges(const Plane& shaped, const EdgeLaw& law, const RandomStream& stream, int y,
                  EdgeState& state) {
  return HWY_DYNAMIC_DISPATCH(draw_edges_row)(shaped, law, stream, y, state);
}

double draw_gaussian_edges(const Plane& shaped, const EdgeLaw& law, const RandomStream& stream,
                           int y, EdgeState& state) {
  return HWY_DYNAMIC_DISPATCH(draw_gaussian_edges_row)(shaped, law, stream, y, state);
}

void gather_forces(const EdgeState& state, int y, Plane& out) {
  HWY_DYNAMIC_DISPATCH(gather_forces_row)(state, y, out);
}

double edge_loads(const Plane& shaped, const EdgeLaw& law, int y, Plane& out) {
  return HWY_DYNAMIC_DISPATCH(edge_loads_row)(shaped, law, y, out);
}

void divide_by_root_laplacian(float* out, const float* row, const float* across, float down,
                              int width) {
  HWY_DYNAMIC_DISPATCH(divide_by_root_row)(out, row, across, down, width);
}

double draw_even_modes(const EvenModes& modes, RandomStream stream, int y, RowsOut work) {
  return HWY_DYNAMIC_DISPATCH(draw_modes_row)(modes, stream, y, work);
}

}  // namespace alst
#endif
