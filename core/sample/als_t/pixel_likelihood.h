#pragma once

#include "core/compute/cosine_transform.h"
#include "core/compute/random.h"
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
  double data_count() const { return data_count_; }

 private:
  void add_channel(const Channel& channel, int index, const Canvas& canvas);
  void mix(const Planes& sources, int channel, int y, float* out) const;
  void predict(const Planes& sources);
  void remove_zero_levels();
  void project(Planes& gradient);

  const ModeModel& model_;
  bool zero_levels_known_;
  ThreadTeam& team_;
  Grid grid_;
  CosineTransform transform_;
  Planes data_;
  Planes weights_;
  Planes gains_;  // the beams'; empty if there are none
  Planes residuals_;
  Plane ones_;
  std::vector<double> total_weights_;
  std::vector<double> level_chi_squares_;
  double data_count_ = 0;
};

}  // namespace alst
