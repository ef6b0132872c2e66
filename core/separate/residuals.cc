#include "core/separate/residuals.h"

#include <cmath>

#include "core/model/noise_level.h"

namespace alst {

void take_residuals(Observation& observation, const SkyModel& model, const std::function<Map(int)>& predict, Separation& result) {
  result.chi_square.assign(observation.grid.pixel_count(), NAN);
  double all_chi_square = 0, all_count = 0;
  for (int k = 0; k < std::ssize(observation.channels); ++k) {
    Channel& channel = observation.channels[k];
    const NoiseLevel noise(channel, model.noise_rms[k], model.noise_fitted[k]);
    const Map prediction = predict(k);
    Map& residual = result.residuals.emplace_back(std::move(channel.map));
    double level = 0, total = 0, count = 0, chi_square = 0;
    for (std::size_t i = 0; i < residual.size(); ++i) {
      if (std::isnan(residual[i])) continue;
      residual[i] -= prediction[i];
      level += noise.weight(i) * residual[i];
      total += noise.weight(i);
    }
    level = total > 0 ? level / total : 0;
    for (std::size_t i = 0; i < residual.size(); ++i) {
      if (std::isnan(residual[i])) continue;
      residual[i] = static_cast<float>(residual[i] - level);
      const double square = noise.weight(i) * residual[i] * residual[i];
      float& sum = result.chi_square[i];
      sum = static_cast<float>(std::isnan(sum) ? square : sum + square);
      chi_square += square;
      ++count;
    }
    result.fit.channels.push_back({model.noise_rms[k], model.noise_fitted[k], level, chi_square / std::max(1.0, count)});
    all_chi_square += chi_square;
    all_count += count;
  }
  result.fit.chi_square = all_chi_square / all_count;
}

Map mix_means(const std::vector<Component>& components, const Matrix& mixing, int channel) {
  Map sum(components[0].mean.size());
  for (int i = 0; i < mixing.columns; ++i) {
    const auto weight = static_cast<float>(mixing(channel, i));
    for (std::size_t n = 0; n < sum.size(); ++n) sum[n] += weight * components[i].mean[n];
  }
  return sum;
}

}  // namespace alst
