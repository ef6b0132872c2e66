#include "core/sample/als_t/pixel_likelihood.h"

#include <cmath>

#include "core/compute/radial_table.h"
#include "core/compute/row_math.h"
#include "core/compute/rows.h"
#include "core/model/noise_level.h"
#include "core/sample/als_t/mode_step.h"

namespace alst {
PixelLikelihood::PixelLikelihood(const Observation& observation, const Canvas& canvas,
                                 const ModeModel& model, bool zero_levels_known, ThreadTeam& team)
    : model_(model),
      zero_levels_known_(zero_levels_known),
      team_(team),
      grid_(canvas.grid),
      transform_(grid_.width, grid_.height, team),
      residuals_(canvas.planes(model.channels())),
      ones_(grid_.width, 1) {
  ones_.fill(1);
  level_chi_squares_.resize(model.channels());
  for (int k = 0; k < model.channels(); ++k) {
    add_channel(observation.channels[k], k, canvas);
    if (model.has_beams())
      gains_.push_back(radial_plane(
          grid_, [&](double multipole) { return model.beam(k, multipole); }, team));
  }
}

void PixelLikelihood::add_channel(const Channel& channel, int index, const Canvas& canvas) {
  const SkyModel& sky = model_.sky();
  const NoiseLevel noise(channel, sky.noise_rms[index], sky.noise_fitted[index]);
  Map weight(channel.map.size());
  double total = 0, level = 0;
  for (std::size_t i = 0; i < weight.size(); ++i) {
    if (std::isnan(channel.map[i])) continue;
    weight[i] = static_cast<float>(noise.weight(i));
    total += weight[i];
    level += static_cast<double>(weight[i]) * channel.map[i];
    ++data_count_;
  }
  total_weights_.push_back(total);
  weights_.push_back(canvas.plane(canvas.padded(weight, 0)));

  Map map = canvas.padded(channel.map, NAN);
  const double offset = zero_levels_known_ || total == 0 ? 0 : level / total;
  for (float& value : map) value = std::isnan(value) ? 0 : static_cast<float>(value - offset);
  data_.push_back(canvas.plane(map));
}

void PixelLikelihood::mix(const Planes& sources, int channel, int y, float* out) const {
  for (int i = 0; i < model_.sources(); ++i) {
    blend_row(out, i == 0 ? 0 : 1, static_cast<float>(model_.sky().mixing(channel, i)),
              sources[i].row(y), grid_.width);
  }
}

// Mixing commutes with the transform, so without gains only the sources are transformed.
void PixelLikelihood::predict(const Planes& sources) {
  for_each_row(team_, grid_.height, [&](int y) {
    for (int k = 0; k < model_.channels(); ++k) {
      float* out = residuals_[k].row(y);
      mix(sources, k, y, out);
      if (!gains_.empty()) multiply_row(out, out, gains_[k].row(y), grid_.width);
    }
  });
  if (!gains_.empty()) transform_.inverse(residuals_);
}

void PixelLikelihood::remove_zero_levels() {
  if (zero_levels_known_) return;
  team_.for_each(residuals_.size(), [&](std::size_t k, int) {
    if (total_weights_[k] == 0) return;
    double sum = 0;
    for (int y = 0; y < grid_.height; ++y)
      sum += dot_row(residuals_[k].row(y), ones_.row(0), grid_.width);
    const auto level = static_cast<float>(sum / total_weights_[k]);
    for (int y = 0; y < grid_.height; ++y)
      blend_row(residuals_[k].row(y), 1, -level, weights_[k].row(y), grid_.width);
    level_chi_squares_[k] = sum * level;
  });
}

void PixelLikelihood::project(Planes& gradient) {
  if (!gains_.empty()) transform_.forward(residuals_);
  for_each_row(team_, grid_.height, [&](int y) {
    for (int k = 0; k < model_.channels(); ++k) {
      float* residual = residuals_[k].row(y);
      if (!gains_.empty()) multiply_row(residual, residual, gains_[k].row(y), grid_.width);
      for (int i = 0; i < model_.sources(); ++i) {
        blend_row(gradient[i].row(y), k == 0 ? 0 : 1, static_cast<float>(model_.sky().mixing(k, i)),
                  residual, grid_.width);
      }
    }
  });
  if (gains_.empty()) transform_.forward(gradient);
}

double PixelLikelihood::gradient(const Planes& sources, Data data, Planes& gradient) {
  if (gains_.empty()) {
    team_.for_each(sources.size(), [&](std::size_t i, int) { gradient[i] = sources[i]; });
    transform_.inverse(gradient);
  }
  predict(gains_.empty() ? gradient : sources);
  double chi_square = sum_over_rows(team_, grid_.height, [&](int y) {
    double sum = 0;
    for (int k = 0; k < model_.channels(); ++k) {
      if (data == Data::kInclude)
        blend_row(residuals_[k].row(y), 1, -1, data_[k].row(y), grid_.width);
      sum += weigh_row(residuals_[k].row(y), weights_[k].row(y), grid_.width);
    }
    return sum;
  });
  remove_zero_levels();
  for (const double explained : level_chi_squares_) chi_square -= explained;
  project(gradient);
  return chi_square;
}

Planes PixelLikelihood::random_gradient(const RandomStream& stream) {
  team_.for_each(residuals_.size(), [&](std::size_t k, int) {
    fill_normal(residuals_[k], for_purpose(stream, kNoisePurpose + k));
    for (int y = 0; y < grid_.height; ++y) {
      for (int x = 0; x < grid_.width; ++x) residuals_[k](x, y) *= std::sqrt(weights_[k](x, y));
    }
  });
  remove_zero_levels();
  Planes gradient = make_planes(model_.sources(), grid_.width, grid_.height);
  project(gradient);
  return gradient;
}

}  // namespace alst
