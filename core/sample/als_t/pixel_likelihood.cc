#include "core/sample/als_t/pixel_likelihood.h"

#include <cmath>

#include "core/compute/rows.h"
#include "core/model/noise_level.h"
#include "core/sample/als_t/mode_step.h"

namespace alst {
namespace {

WeighedSums total_of(std::span<const WeighedSums> rows) {
  WeighedSums total;
  for (const WeighedSums& row : rows) {
    total.values += row.values;
    total.squares += row.squares;
  }
  return total;
}

}  // namespace

PixelLikelihood::PixelLikelihood(const Observation& observation, const Canvas& canvas,
                                 const ModeModel& model, bool zero_levels_known, ThreadTeam& team)
    : model_(model),
      zero_levels_known_(zero_levels_known),
      team_(team),
      grid_(canvas.grid),
      transform_(grid_.width, grid_.height, team),
      mixing_(model.sky().mixing.values.begin(), model.sky().mixing.values.end()),
      data_(model.channels()),
      weights_(model.channels()),
      total_weights_(model.channels()) {
  for (int i = 0; i < model.sources(); ++i) {
    for (int k = 0; k < model.channels(); ++k)
      transposed_mixing_.push_back(mixing_[k * model.sources() + i]);
  }
  team.for_each(model.channels(), [&](std::size_t k, int) {
    set_channel(observation.channels[k], static_cast<int>(k), canvas);
  });
  if (!has_beams(observation.channels)) return;
  gains_ = RadialRows(RadialTable(grid_, model.channels(), [&](double multipole, double* out) {
    for (int k = 0; k < model.channels(); ++k) out[k] = model.beam(k, multipole);
  }));
  channels_ = canvas.planes(model.channels(), team);
}

void PixelLikelihood::set_channel(const Channel& channel, int index, const Canvas& canvas) {
  const SkyModel& sky = model_.sky();
  const NoiseLevel noise(channel, sky.noise_rms[index], sky.noise_fitted[index]);
  Plane& weights = weights_[index] = Plane(grid_.width, grid_.height);
  Plane& data = data_[index] = Plane(grid_.width, grid_.height);
  const auto for_each_datum = [&](const auto& visit) {
    for (int y = 0, i = 0; y < canvas.patch.height; ++y) {
      for (int x = 0; x < canvas.patch.width; ++x, ++i) {
        if (!std::isnan(channel.map[i])) visit(canvas.left + x, canvas.top + y, i);
      }
    }
  };
  double total = 0, level = 0;
  for_each_datum([&](int x, int y, int i) {
    const double weight = weights(x, y) = static_cast<float>(noise.weight(i));
    total += weight;
    level += weight * channel.map[i];
  });
  total_weights_[index] = total;
  const double offset = zero_levels_known_ || total == 0 ? 0 : level / total;
  for_each_datum(
      [&](int x, int y, int i) { data(x, y) = static_cast<float>(channel.map[i] - offset); });
}

void PixelLikelihood::predict(RowsIn sources, int channel, float* out) const {
  mix_rows(out, 0, &mixing_[channel * sources.size()], sources, grid_.width);
}

void PixelLikelihood::add_up_channels(RowsIn channels, RowsOut sources) const {
  for (std::size_t i = 0; i < sources.size(); ++i)
    mix_rows(sources[i], 0, &transposed_mixing_[i * channels.size()], channels, grid_.width);
}

float PixelLikelihood::zero_level(int channel, const WeighedSums& sums) const {
  if (zero_levels_known_ || total_weights_[channel] == 0) return 0;
  return static_cast<float>(sums.values / total_weights_[channel]);
}

double PixelLikelihood::project_without_beams(const WeighedResiduals& residuals, Planes& gradient) {
  const int channels = model_.channels(), height = grid_.height;
  std::vector<WeighedSums> sums(channels * height);
  for_each_row(team_, height, [&](int y) {
    const ScratchRows rows(channels, grid_.width);
    for (int k = 0; k < channels; ++k) sums[k * height + y] = residuals(k, y, rows[k]);
    add_up_channels(rows, rows_of(gradient, y));
  });
  double chi_square = 0;
  std::vector<float> factors = transposed_mixing_;
  for (int k = 0; k < channels; ++k) {
    const WeighedSums total = total_of(std::span(sums).subspan(k * height, height));
    const float level = zero_level(k, total);
    chi_square += total.squares - level * total.values;
    for (int i = 0; i < model_.sources(); ++i) factors[i * channels + k] *= -level;
  }
  for_each_row(team_, zero_levels_known_ ? 0 : height, [&](int y) {
    const auto weights = rows_of(weights_, y);
    for (int i = 0; i < model_.sources(); ++i)
      mix_rows(gradient[i].row(y), 1, &factors[i * channels], weights, grid_.width);
  });
  transform_.forward(gradient);
  return chi_square;
}

// With `predicted`, the channels' planes hold the modes of what the sources predict.
double PixelLikelihood::project_through_beams(const WeighedResiduals& residuals, bool predicted,
                                              Planes& gradient) {
  std::vector<double> chi_squares(channels_.size());
  for_each_map(team_, channels_.size(), [&](std::size_t index) {
    const int k = static_cast<int>(index);
    Plane& plane = channels_[k];
    if (predicted) transform_.inverse(plane);
    std::vector<WeighedSums> sums(grid_.height);
    for_each_row(team_, grid_.height, [&](int y) { sums[y] = residuals(k, y, plane.row(y)); });
    const WeighedSums total = total_of(sums);
    const float level = zero_level(k, total);
    chi_squares[k] = total.squares - level * total.values;
    for_each_row(team_, level == 0 ? 0 : grid_.height, [&](int y) {
      blend_row(plane.row(y), 1, -level, weights_[k].row(y), grid_.width);
    });
    transform_.forward(plane);
  });
  for_each_row(team_, grid_.height, [&](int y) {
    const ScratchRows seen = gains_.row(y);
    for (std::size_t k = 0; k < channels_.size(); ++k)
      multiply_row(seen[k], channels_[k].row(y), seen[k], grid_.width);
    add_up_channels(seen, rows_of(gradient, y));
  });
  return std::reduce(chi_squares.begin(), chi_squares.end());
}

double PixelLikelihood::gradient(const Planes& sources, Data data, Planes& gradient) {
  const auto weigh = [&](int k, int y, float* row) {
    if (data == Data::kInclude) blend_row(row, 1, -1, data_[k].row(y), grid_.width);
    return weigh_row(row, weights_[k].row(y), grid_.width);
  };
  if (gains_.empty()) {
    transform_.inverse(sources, gradient);
    return project_without_beams(
        [&](int k, int y, float* row) {
          predict(rows_of(gradient, y), k, row);
          return weigh(k, y, row);
        },
        gradient);
  }
  for_each_row(team_, grid_.height, [&](int y) {
    const ScratchRows gains = gains_.row(y);
    for (int k = 0; k < model_.channels(); ++k) {
      float* row = channels_[k].row(y);
      predict(rows_of(sources, y), k, row);
      multiply_row(row, row, gains[k], grid_.width);
    }
  });
  return project_through_beams(weigh, true, gradient);
}

Planes PixelLikelihood::random_gradient(const RandomStream& stream) {
  const auto noise = [&](int k, int y, float* row) {
    fill_normal_row(row, for_purpose(stream, kNoisePurpose + k), y, grid_.width);
    const float* weights = weights_[k].row(y);
    WeighedSums sums;
    for (int x = 0; x < grid_.width; ++x) sums.values += row[x] *= std::sqrt(weights[x]);
    return sums;
  };
  Planes gradient = make_planes(model_.sources(), grid_.width, grid_.height, team_);
  gains_.empty() ? project_without_beams(noise, gradient)
                 : project_through_beams(noise, false, gradient);
  return gradient;
}

}  // namespace alst
