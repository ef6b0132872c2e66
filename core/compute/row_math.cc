#include "core/compute/row_math.h"

#include "core/compute/rows.h"
#include "core/compute/small_matrix.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/compute/row_math.cc"
#include <hwy/foreach_target.h>

#include "core/compute/lanes-inl.h"
#include "core/compute/random-inl.h"

HWY_BEFORE_NAMESPACE();
namespace alst::HWY_NAMESPACE {

void add(float* out, const float* a, const float* b, int width) {
  for (int x = 0; x < width; x += kFloatLanes) put(get(a + x) + get(b + x), out + x);
}

void shift(float* row, float amount, int width) {
  for (int x = 0; x < width; x += kFloatLanes) put(get(row + x) + splat(amount), row + x);
}

double weigh(float* row, const float* weight, int width) {
  Floats sum = splat(0);
  for (int x = 0; x < width; x += kFloatLanes) {
    const Floats weighted = get(row + x) * get(weight + x);
    sum = sum + within(width - x, weighted * get(row + x));
    put(weighted, row + x);
  }
  return total(sum);
}

void multiply(float* out, const float* a, const float* b, int width) {
  for (int x = 0; x < width; x += kFloatLanes) put(get(a + x) * get(b + x), out + x);
}

void add_product(float* out, const float* a, const float* b, int width) {
  int x = 0;
  for (; x + kFloatLanes <= width; x += kFloatLanes)
    put(hn::MulAdd(get(a + x), get(b + x), get(out + x)), out + x);
  if (x < width) put(get(out + x) + within(width - x, get(a + x) * get(b + x)), out + x);
}

void blend_in(float* out, float keep, float factor, const float* a, int width) {
  for (int x = 0; x < width; x += kFloatLanes) {
    const Floats kept = keep == 0 ? splat(0) : splat(keep) * get(out + x);
    put(hn::MulAdd(splat(factor), get(a + x), kept), out + x);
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

// A counter serves four pixels, 16 apart, whatever the vector's width.
void draw_normals(float* out, const RandomStream& stream, std::uint32_t first_index, int width) {
  for (int block = 0; block < width; block += 64) {
    for (int lane = 0; lane < 16; lane += kFloatLanes) {
      const RandomWords words = random_words(stream, lane_indices(first_index + block / 4 + lane));
      float* at = out + block + lane;
      const Normals low = to_normals(words.first, words.second);
      put(low.first, at);
      put(low.second, at + 16);
      if (block + 32 >= width) continue;
      const Normals high = to_normals(words.third, words.fourth);
      put(high.first, at + 32);
      put(high.second, at + 48);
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

void multiply_row(float* out, const float* a, const float* b, int width) {
  HWY_DYNAMIC_DISPATCH(multiply)(out, a, b, width);
}

void add_product_row(float* out, const float* a, const float* b, int width) {
  HWY_DYNAMIC_DISPATCH(add_product)(out, a, b, width);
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

double weigh_row(float* row, const float* weight, int width) {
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

void apply_lower_row(const Planes& matrix, std::span<Plane> sources, int y) {
  const int width = sources[0].width();
  for (int i = static_cast<int>(sources.size()) - 1; i >= 0; --i) {
    float* out = sources[i].row(y);
    multiply_row(out, out, matrix[packed_index(i, i)].row(y), width);
    for (int j = 0; j < i; ++j) {
      const Plane& entry = matrix[packed_index(i, j)];
      if (!entry.empty()) add_product_row(out, entry.row(y), sources[j].row(y), width);
    }
  }
}

void apply_lower_transposed_row(const Planes& matrix, std::span<Plane> sources, int y) {
  const int width = sources[0].width(), count = static_cast<int>(sources.size());
  for (int i = 0; i < count; ++i) {
    float* out = sources[i].row(y);
    multiply_row(out, out, matrix[packed_index(i, i)].row(y), width);
    for (int j = i + 1; j < count; ++j) {
      const Plane& entry = matrix[packed_index(j, i)];
      if (!entry.empty()) add_product_row(out, entry.row(y), sources[j].row(y), width);
    }
  }
}

}  // namespace alst
#endif
