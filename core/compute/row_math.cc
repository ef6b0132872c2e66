#include "core/compute/row_math.h"

#include "core/compute/rows.h"
#include "core/compute/small_matrix.h"
#include "core/model/sky_model.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/compute/row_math.cc"
#include <hwy/foreach_target.h>

#include "core/compute/lanes-inl.h"
#include "core/compute/random-inl.h"

HWY_BEFORE_NAMESPACE();
namespace alst::HWY_NAMESPACE {

void add(float* out, const float* a, const float* b, int width) {
  const RowReader fetch(width);
  for (int x = 0; x < width; x += kFloatLanes) put(fetch(a + x) + fetch(b + x), out + x);
}

void shift(float* row, float amount, int width) {
  for (int x = 0; x < width; x += kFloatLanes) put(get(row + x) + splat(amount), row + x);
}

WeighedSums weigh(float* row, const float* weight, int width) {
  const RowReader fetch(width);
  Floats values = splat(0), squares = splat(0);
  for (int x = 0; x < width; x += kFloatLanes) {
    const Floats value = within(width - x, get(row + x)), weighted = value * fetch(weight + x);
    values = values + weighted;
    squares = hn::MulAdd(weighted, value, squares);
    put(weighted, row + x);
  }
  return {total(values), total(squares)};
}

// Two vectors at a time, which a row's padding allows.
void mix(float* out, float keep, const float* factors, RowsIn rows, int width) {
  const RowReader fetch(width);
  for (int x = 0; x < width; x += 2 * kFloatLanes) {
    const int next = x + kFloatLanes;
    Floats first = keep == 0 ? splat(0) : splat(keep) * get(out + x);
    Floats second = keep == 0 ? splat(0) : splat(keep) * get(out + next);
    for (std::size_t i = 0; i < rows.size(); ++i) {
      first = hn::MulAdd(splat(factors[i]), fetch(rows[i] + x), first);
      second = hn::MulAdd(splat(factors[i]), fetch(rows[i] + next), second);
    }
    put(first, out + x);
    put(second, out + next);
  }
}

void multiply(float* out, const float* a, const float* b, int width) {
  const RowReader fetch(width);
  for (int x = 0; x < width; x += kFloatLanes) put(fetch(a + x) * fetch(b + x), out + x);
}

void divide(float* out, const float* a, const float* b, int width) {
  const RowReader fetch(width);
  for (int x = 0; x < width; x += kFloatLanes) put(fetch(a + x) / fetch(b + x), out + x);
}

void add_product(float* out, const float* a, const float* b, int width) {
  const RowReader fetch(width);
  int x = 0;
  for (; x + kFloatLanes <= width; x += kFloatLanes)
    put(hn::MulAdd(fetch(a + x), fetch(b + x), get(out + x)), out + x);
  if (x < width) put(get(out + x) + within(width - x, fetch(a + x) * fetch(b + x)), out + x);
}

void blend_in(float* out, float keep, float factor, const float* a, int width) {
  const RowReader fetch(width);
  for (int x = 0; x < width; x += kFloatLanes) {
    const Floats kept = keep == 0 ? splat(0) : splat(keep) * fetch(out + x);
    put(hn::MulAdd(splat(factor), fetch(a + x), kept), out + x);
  }
}

Extremes raise(float* row, float floor, int width) {
  Floats least = splat(HUGE_VALF), greatest = splat(0);
  for (int x = 0; x < width; x += kFloatLanes) {
    const Floats raised = hn::Max(get(row + x), splat(floor));
    put(raised, row + x);
    greatest = hn::Max(greatest, within(width - x, raised));
    least = hn::IfThenElse(hn::FirstN(FloatTag(), std::min(width - x, kFloatLanes)),
                           hn::Min(least, raised), least);
  }
  return {hn::GetLane(hn::MinOfLanes(FloatTag(), least)),
          hn::GetLane(hn::MaxOfLanes(FloatTag(), greatest))};
}

double dot(const float* a, const float* b, int width) {
  Floats sum = splat(0);
  for (int x = 0; x < width; x += kFloatLanes)
    sum = sum + within(width - x, get(a + x) * get(b + x));
  return total(sum);
}

// Each source is finished in turn, in an order that leaves the rows which the others still need.
void apply_triangle(RowsIn matrix, bool transposed, RowsOut sources, int width) {
  const int count = static_cast<int>(sources.size());
  const RowReader fetch(width);
  std::pair<const float*, const float*> terms[kMaxSources];
  for (int turn = 0; turn < count; ++turn) {
    const int i = transposed ? turn : count - 1 - turn;
    std::size_t used = 0;
    for (int j = transposed ? i : 0; j < (transposed ? count : i + 1); ++j) {
      const float* entry = matrix[transposed ? packed_index(j, i) : packed_index(i, j)];
      if (entry != nullptr) terms[used++] = {entry, sources[j]};
    }
    float* out = sources[i];
    for (int x = 0; x < width; x += 2 * kFloatLanes) {
      const int next = x + kFloatLanes;
      Floats first = splat(0), second = splat(0);
      for (const auto& [entry, source] : std::span(terms, used)) {
        first = hn::MulAdd(fetch(entry + x), fetch(source + x), first);
        second = hn::MulAdd(fetch(entry + next), fetch(source + next), second);
      }
      put(first, out + x);
      put(second, out + next);
    }
  }
}

// A counter serves four pixels, 16 apart, whatever the vector's width. One long chain of dependent
// instructions leaves the processor idle, so the whole row goes through each stage before the next.
void draw_normals(float* out, const RandomStream& stream, std::uint32_t first_index, int width) {
  const auto put_words = [](Words words, float* at)
                             HWY_ATTR { put(hn::BitCast(FloatTag(), words), at); };
  for (int block = 0; block < width; block += 64) {
    for (int lane = 0; lane < 16; lane += kFloatLanes) {
      const RandomWords words = random_words(stream, lane_indices(first_index + block / 4 + lane));
      float* at = out + block + lane;
      put_words(words.first, at);
      put_words(words.second, at + 16);
      if (block + 32 >= width) continue;
      put_words(words.third, at + 32);
      put_words(words.fourth, at + 48);
    }
  }
  for (float* pair = out; pair < out + width; pair += 32) {
    for (float* at = pair; at < pair + 16; at += kFloatLanes) {
      const Normals normals =
          to_normals(hn::BitCast(WordTag(), get(at)), hn::BitCast(WordTag(), get(at + 16)));
      put(normals.first, at);
      put(normals.second, at + 16);
    }
  }
}

}  // namespace alst::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace alst {

HWY_EXPORT(multiply);
HWY_EXPORT(add_product);
HWY_EXPORT(blend_in);
HWY_EXPORT(raise);
HWY_EXPORT(dot);
HWY_EXPORT(draw_normals);
HWY_EXPORT(add);
HWY_EXPORT(shift);
HWY_EXPORT(weigh);
HWY_EXPORT(mix);
HWY_EXPORT(divide);
HWY_EXPORT(apply_triangle);

void multiply_row(float* out, const float* a, const float* b, int width) {
  if (b == nullptr) return std::fill(out, out + width, 0.F);
  HWY_DYNAMIC_DISPATCH(multiply)(out, a, b, width);
}

void divide_row(float* out, const float* a, const float* b, int width) {
  HWY_DYNAMIC_DISPATCH(divide)(out, a, b, width);
}

void add_product_row(float* out, const float* a, const float* b, int width) {
  if (a != nullptr) HWY_DYNAMIC_DISPATCH(add_product)(out, a, b, width);
}

void blend_row(float* out, float keep, float factor, const float* a, int width) {
  HWY_DYNAMIC_DISPATCH(blend_in)(out, keep, factor, a, width);
}

Extremes raise_row(float* row, float floor, int width) {
  return HWY_DYNAMIC_DISPATCH(raise)(row, floor, width);
}

double dot_row(const float* a, const float* b, int width) {
  return HWY_DYNAMIC_DISPATCH(dot)(a, b, width);
}

void add_row(float* out, const float* a, const float* b, int width) {
  HWY_DYNAMIC_DISPATCH(add)(out, a, b, width);
}

void shift_row(float* row, float amount, int width) {
  HWY_DYNAMIC_DISPATCH(shift)(row, amount, width);
}

void mix_rows(float* out, float keep, const float* factors, RowsIn rows, int width) {
  HWY_DYNAMIC_DISPATCH(mix)(out, keep, factors, rows, width);
}

WeighedSums weigh_row(float* row, const float* weight, int width) {
  return HWY_DYNAMIC_DISPATCH(weigh)(row, weight, width);
}

void blend(Planes& out, double keep, double factor, const Planes& a, ThreadTeam& team) {
  for_each_row(team, out[0].height(), [&](int y) {
    for (std::size_t i = 0; i < out.size(); ++i) {
      blend_row(out[i].row(y), static_cast<float>(keep), static_cast<float>(factor), a[i].row(y),
                out[i].width());
    }
  });
}

void fill_normal_row(float* out, const RandomStream& stream, int y, int width) {
  HWY_DYNAMIC_DISPATCH(draw_normals)(out, stream, y * ((width + 63) / 64 * 16), width);
}

void fill_normal(Plane& plane, const RandomStream& stream) {
  for (int y = 0; y < plane.height(); ++y) fill_normal_row(plane.row(y), stream, y, plane.width());
}

Plane gaussian_gains(int length, double sigma_pixels) {
  Plane gains(length, 1);
  for (int i = 0; i < length; ++i) {
    const double phase = sigma_pixels * std::numbers::pi * i / length;
    gains(i, 0) = phase < 6 ? static_cast<float>(std::exp(-phase * phase / 2)) : 0;
  }
  return gains;
}

void apply_lower(RowsIn matrix, RowsOut sources, int width) {
  HWY_DYNAMIC_DISPATCH(apply_triangle)(matrix, false, sources, width);
}

void apply_lower_transposed(RowsIn matrix, RowsOut sources, int width) {
  HWY_DYNAMIC_DISPATCH(apply_triangle)(matrix, true, sources, width);
}

}  // namespace alst
#endif
