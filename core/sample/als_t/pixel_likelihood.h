#pragma once

#include "core/compute/cosine_transform.h"
#include "core/compute/radial_rows.h"
#include "core/compute/row_math.h"
#include "core/sample/als_t/canvas.h"
#include "core/sample/als_t/mode_model.h"

namespace alst {

// The likelihood of white noise with a weight for each pixel of each channel, zero in gaps and
// margins. Sources are in cosine modes. One caller at a time.
class PixelLikelihood {
 public:
  // Unless the zero levels are known, each channel's is integrated out.
  PixelLikelihood(const Observation& observation, const Canvas& canvas, const ModeModel& model,
                  bool zero_levels_known, ThreadTeam& team);

  enum class Data { kInclude, kOmit };

  // Sets `gradient` to that of chi-square / 2, and returns chi-square. With the data omitted this
  // applies the precision.
  double gradient(const Planes& sources, Data data, Planes& gradient);

  // A draw from the normal distribution whose covariance is the precision.
  Planes random_gradient(const RandomStream& stream);

  const Planes& weights() const { return weights_; }

 private:
  // Fills a row with a channel's weighted residuals, and returns their sums.
  using WeighedResiduals = std::function<WeighedSums(int channel, int y, float* row)>;

  void set_channel(const Channel& channel, int index, const Canvas& canvas);
  void predict(RowsIn sources, int channel, float* out) const;
  void add_up_channels(RowsIn channels, RowsOut sources) const;
  float zero_level(int channel, const WeighedSums& sums) const;
  double project_without_beams(const WeighedResiduals& residuals, Planes& gradient);
  double project_through_beams(const WeighedResiduals& residuals, bool predicted, Planes& gradient);

  const ModeModel& model_;
  bool zero_levels_known_;
  ThreadTeam& team_;
  Grid grid_;
  CosineTransform transform_;
  std::vector<float> mixing_;
  std::vector<float> transposed_mixing_;
  Planes data_;
  Planes weights_;
  std::vector<double> total_weights_;
  // Mixing commutes with the transform, so only beams need each channel's own modes.
  RadialRows gains_;
  Planes channels_;
};

}  // namespace alst
