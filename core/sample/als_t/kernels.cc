#include "core/sample/als_t/kernels.h"

#include "core/compute/row_math.h"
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

struct RandomRun {
  RandomWords words[kRun];
  Normals normals[kRun][2];

  void draw(const RandomStream& stream, std::uint32_t first_index, int vectors) {
    for (int v = 0; v < vectors; ++v)
      words[v] = random_words(stream, lane_indices(first_index + v * kFloatLanes));
    for (int v = 0; v < vectors; ++v) {
      normals[v][0] = to_normals(words[v].first, words[v].second);
      normals[v][1] = to_normals(words[v].third, words[v].fourth);
    }
  }
};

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
  RandomRun random;
  random.draw(stream, first_index, vectors);
  for (int v = 0; v < vectors; ++v) {
    draws[v][0] =
        try_edge(shape, random.normals[v][0], random.words[v].first, random.words[v].second);
    draws[v][1] =
        try_edge(shape, random.normals[v][1], random.words[v].third, random.words[v].fourth);
  }
  for (int i = 0; i < 2 * vectors; ++i) {
    EdgeDraw& draw = draws[i / 2][i % 2];
    if (!hn::AllTrue(FloatTag(), draw.accepted))
      retry(draw, shape, stream, first_index + i / 2 * kFloatLanes, i % 2);
  }
}

HWY_INLINE Floats scale_at(const EdgeLaw& law, int x, int y) {
  return law.local_scale->empty() ? splat(law.scale) : get(law.local_scale->row(y) + x);
}

HWY_INLINE Floats threshold_at(const EdgeLaw& law, int x, int y) {
  return splat(law.degrees_of_freedom) * scale_at(law, x, y);
}

// The edges of one row. Side 0 is to the right and side 1 below.
class EdgeRow {
 public:
  EdgeRow(const Plane& shaped, const EdgeLaw& law, int y, EdgeState& state)
      : here_(shaped.row(y)),
        neighbours_{here_ + 1, shaped.row(std::min(y + 1, shaped.height() - 1))},
        counts_{shaped.width() - 1, y + 1 < shaped.height() ? shaped.width() : 0},
        forces_{state.force[0].row(y), state.force[1].row(y)},
        slacks_{state.slack[0].row(y), state.slack[1].row(y)},
        relaxation_(law.relaxation),
        freshness_(std::sqrt(1 - law.relaxation * law.relaxation)) {}

  HWY_INLINE Floats step(int side, int x) const {
    return within(counts_[side] - x, get(neighbours_[side] + x) - get(here_ + x));
  }

  // `room` is the ceiling less the edge's weight.
  HWY_INLINE void update(int side, int x, Floats step, Floats room, Floats normal) const {
    float *force = forces_[side] + x, *slack = slacks_[side] + x;
    const Floats old_noise = hn::NegMulAdd(get(slack), step, get(force) / get(slack));
    const Floats noise = hn::NegMulAdd(splat(relaxation_), old_noise, splat(freshness_) * normal);
    const Floats root = hn::Sqrt(room);
    put(within(counts_[side] - x, hn::MulAdd(room, step, root * noise)), force);
    put(root, slack);
  }

 private:
  const float* here_;
  const float* neighbours_[2];
  int counts_[2];
  float* forces_[2];
  float* slacks_[2];
  float relaxation_;
  float freshness_;
};

template <int kSources>
double draw_modes_of(const EvenModes& modes, RandomStream stream, int y, Planes& work) {
  const int sources = kSources > 0 ? kSources : static_cast<int>(work.size());
  constexpr int kRoom = kSources > 0 ? kSources : kMaxSources;
  const int width = work[0].width();
  const float* factor_rows[packed_size(kRoom)];
  for (int i = 0; i < packed_size(sources); ++i) {
    factor_rows[i] = modes.factor[i].empty() ? nullptr : modes.factor[i].row(y);
  }
  RandomRun runs[(kRoom + 3) / 4];
  Floats chi_square = splat(0);
  for (int x = 0; x < width; x += kFloatLanes) {
    const auto factor = [&](int i, int j) HWY_ATTR {
      const float* row = factor_rows[packed_index(i, j)];
      return row != nullptr ? get(row + x) : splat(0);
    };
    Floats inverse[kRoom], mean[kRoom], drawn[kRoom];
    const int place = x / kFloatLanes % kRun;
    for (int i = 0; place == 0 && 4 * i < sources; ++i) {
      RandomStream group = stream;
      group.purpose += i;
      runs[i].draw(group, y * width + x, vectors_in_run(width - x));
    }
    // Forward through the factor, to where the conditional is a unit normal about `mean`.
    Floats change = splat(0);
#pragma GCC unroll 4
    for (int i = 0; i < sources; ++i) {
      inverse[i] = splat(1) / factor(i, i);
      Floats force = hn::MulAdd(splat(1 - modes.ceilings[i]), get(modes.wiener[i].row(y) + x),
                                get(work[i].row(y) + x));
      for (int j = 0; j < i; ++j) force = hn::NegMulAdd(factor(i, j), mean[j], force);
      mean[i] = force * inverse[i];
      Floats old = hn::Neg(mean[i]);
      for (int j = i; j < sources; ++j)
        old = hn::MulAdd(factor(j, i), get(modes.offsets[j].row(y) + x), old);
      // Where the data outweigh the ceiling a fresh draw is best: reflections would only ring.
      const Floats data = splat(1) - splat(modes.ceilings[i]) * inverse[i] * inverse[i];
      const Floats relaxation =
          splat(modes.relaxations[i]) * hn::NegMulAdd(data * data, data, splat(1));
      const Normals& noise = runs[i / 4].normals[place][i / 2 % 2];
      const Floats freshness = hn::Sqrt(hn::NegMulAdd(relaxation, relaxation, splat(1)));
      drawn[i] = hn::MulAdd(freshness, i % 2 == 0 ? noise.first : noise.second,
                            hn::NegMulAdd(relaxation, old, mean[i]));
      change = hn::MulAdd(drawn[i], drawn[i], change);
    }
#pragma GCC unroll 4
    for (int i = sources - 1; i >= 0; --i) {
      for (int j = i + 1; j < sources; ++j) {
        mean[i] = hn::NegMulAdd(factor(j, i), mean[j], mean[i]);
        drawn[i] = hn::NegMulAdd(factor(j, i), drawn[j], drawn[i]);
      }
      mean[i] = mean[i] * inverse[i];
      drawn[i] = drawn[i] * inverse[i];
      const Floats wiener = get(modes.wiener[i].row(y) + x);
      change = hn::NegMulAdd(
          drawn[i], hn::MulAdd(splat(modes.ceilings[i]), drawn[i], wiener + wiener), change);
      put(drawn[i], modes.offsets[i].row(y) + x);
      put(wiener + mean[i], work[i].row(y) + x);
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
  const float offset = (law.degrees_of_freedom + 1) / 2 - 1.F / 3;
  const GammaShape shape{offset, 1 / std::sqrt(9 * offset), law.gamma_limit};
  Floats energy = splat(0);
  EdgeDraw run[kRun][2];
  for (int x = 0; x < width; x += kFloatLanes) {
    const int place = x / kFloatLanes % kRun;
    if (place == 0) draw_run(shape, stream, y * width + x, vectors_in_run(width - x), run);
    const Floats threshold = threshold_at(law, x, y);
    Floats stretch = splat(1);
#pragma GCC unroll 2
    for (int side = 0; side < 2; ++side) {
      const EdgeDraw& draw = run[place][side];
      const Floats step = row.step(side, x), rate = hn::MulAdd(step, step, threshold);
      stretch = stretch * rate;
      row.update(side, x, step, splat(law.ceiling) - (draw.gamma + draw.gamma) / rate, draw.normal);
    }
    energy = energy + within(width - x, log_of_positive(stretch / (threshold * threshold)));
  }
  return (law.degrees_of_freedom + 1) / 2 * total(energy);
}

double draw_gaussian_edges_row(const Plane& shaped, const EdgeLaw& law, const RandomStream& stream,
                               int y, EdgeState& state) {
  const int width = shaped.width();
  const EdgeRow row(shaped, law, y, state);
  thread_local Plane normals;
  if (normals.width() != width) normals = Plane(width, 2);
  for (int side = 0; side < 2; ++side)
    fill_normal_row(normals.row(side), stream, 2 * y + side, width);
  Floats energy = splat(0);
  for (int x = 0; x < width; x += kFloatLanes) {
    const Floats weight = splat(1) / scale_at(law, x, y);
#pragma GCC unroll 2
    for (int side = 0; side < 2; ++side) {
      const Floats step = row.step(side, x);
      energy = energy + within(width - x, weight * step * step);
      row.update(side, x, step, splat(law.ceiling) - weight, get(normals.row(side) + x));
    }
  }
  return total(energy) / 2;
}

// The force of an edge that does not exist is zero, and so is the padding left of a row.
void gather_forces_row(const EdgeState& state, int y, Plane& out) {
  const float *right = state.force[0].row(y), *below = state.force[1].row(y);
  const float* above = state.force[1].row(y > 0 ? y - 1 : out.height() - 1);
  for (int x = 0; x < out.width(); x += kFloatLanes) {
    put(get(right + x - 1) - get(right + x) + get(above + x) - get(below + x), out.row(y) + x);
  }
}

double edge_loads_row(const Plane& shaped, const EdgeLaw& law, int y, Plane& out) {
  const int width = shaped.width();
  const float* here = shaped.row(y);
  const float *above = shaped.row(std::max(y - 1, 0)),
              *below = shaped.row(std::min(y + 1, shaped.height() - 1));
  Floats sum = splat(0);
  for (int x = 0; x < width; x += kFloatLanes) {
    const Floats value = get(here + x), threshold = threshold_at(law, x, y);
    const auto share = [&](Floats step)
                           HWY_ATTR { return step * step / hn::MulAdd(step, step, threshold); };
    const Floats left =
        hn::IfThenZeroElse(hn::FirstN(FloatTag(), x == 0 ? 1 : 0), value - get(here + x - 1));
    const Floats shares = share(left) + share(within(width - 1 - x, get(here + x + 1) - value)) +
                          share(get(above + x) - value) + share(get(below + x) - value);
    const Floats load =
        within(width - x, shares * threshold * splat((1 + 1 / law.degrees_of_freedom) / 2));
    put(load, out.row(y) + x);
    sum = sum + load;
  }
  return total(sum);
}

void divide_row(float* row, const float* across, float down, int width) {
  for (int x = 0; x < width; x += kFloatLanes) {
    const Floats eigenvalue = get(across + x) + splat(down);
    put(hn::IfThenElseZero(eigenvalue > splat(0), get(row + x) / hn::Sqrt(eigenvalue)), row + x);
  }
}

double draw_modes_row(const EvenModes& modes, RandomStream stream, int y, Planes& work) {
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
HWY_EXPORT(divide_row);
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

void divide_by_root_laplacian(float* row, const float* across, float down, int width) {
  HWY_DYNAMIC_DISPATCH(divide_row)(row, across, down, width);
}

double draw_even_modes(const EvenModes& modes, RandomStream stream, int y, Planes& work) {
  return HWY_DYNAMIC_DISPATCH(draw_modes_row)(modes, stream, y, work);
}

}  // namespace alst
#endif
