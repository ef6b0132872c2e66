#include "core/model/noise_level.h"

namespace alst {

std::optional<double> mean_noise_variance(const Channel& channel, const Map& window) {
  if (channel.noise_rms) return *channel.noise_rms * *channel.noise_rms;
  if (channel.noise_rms_map.empty()) return std::nullopt;
  double sum = 0, total = 0;
  for (std::size_t i = 0; i < channel.map.size(); ++i) {
    if (std::isnan(channel.map[i])) continue;
    const double weight = window.empty() ? 1 : window[i] * window[i];
    sum += weight * channel.noise_rms_map[i] * channel.noise_rms_map[i];
    total += weight;
  }
  return total > 0 ? std::optional(sum / total) : std::nullopt;
}

NoiseLevel::NoiseLevel(const Channel& channel, double model_rms, bool fitted)
    : rms_map_(channel.noise_rms_map), scale_(1 / (model_rms * model_rms)) {
  if (!rms_map_.empty()) scale_ = fitted ? scale_ * mean_noise_variance(channel).value_or(1) : 1;
}

}  // namespace alst
