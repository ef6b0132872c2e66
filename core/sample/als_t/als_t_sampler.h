#pragma once

#include <memory>

#include "core/compute/cosine_transform.h"
#include "core/sample/als_t/canvas.h"
#include "core/sample/als_t/edge_prior.h"
#include "core/sample/als_t/mode_step.h"
#include "core/sample/sampler.h"
#include "core/summarise/map_spectra.h"

namespace alst {

// How a chain's sources become output maps. All chains share it.
struct Presentation {
  Canvas canvas;
  RadialRows beam;     // the output's gain for each mode; empty for none
  Plane level_weight;  // draws are shifted to have no mean under this weight; empty for no shift
  // If not empty, the first chain averages its centres' modes here, unsmoothed and uncropped.
  Planes mean_modes;
  int averaged_draws = 0;
};

// One chain of als-t: draws the edges' hidden variables, then every mode of every source.
class AlsTSampler : public Sampler {
 public:
  struct Source {
    std::string name;
    EdgePrior::Settings prior;
  };

  AlsTSampler(std::unique_ptr<ModeStep> modes, std::vector<Source> sources,
              Presentation& presentation, double data_count, const RandomStream& stream,
              ThreadTeam& team);

  StepReport step(int iteration, bool adapting) override;
  void adopt_parameters(const Sampler& first) override;
  std::vector<Map> draw() override;
  const std::vector<Map>& centre() override;
  std::vector<Map> variance_about_centre() override;
  Matrix band_powers() override;
  void persist(Archive& archive) override;

 private:
  bool needs_map(std::size_t source, bool adapting) const;
  void divide_by_root_laplacian(float* out, const float* row, int y) const;
  double shape_source(int source, bool keeps_modes);
  double draw_forces(std::size_t source, bool adapting);
  void take_forces(int y, RowsOut out) const;
  void keep_row(int y, RowsIn draw, RowsIn centre);
  void smooth_row(int y, RowsOut rows) const;
  void present(Planes& modes, std::vector<Map>& maps);

  std::unique_ptr<ModeStep> modes_;
  Presentation& presentation_;
  const Grid& grid_;
  double data_count_;
  RandomStream stream_;
  ThreadTeam& team_;
  CosineTransform transform_;
  std::vector<std::string> names_;
  std::vector<EdgePrior> priors_;
  Plane laplacian_across_;
  Plane laplacian_down_;
  Planes work_;
  std::vector<Map> centre_;
  bool centre_is_in_work_ = false;  // as modes, and not yet in `centre_`
  // Spectra come from the modes, or with a margin from the maps.
  std::optional<Bands> bands_;
  std::optional<Bands::Sums> band_sums_;
  std::optional<MapSpectra> patch_spectra_;
};

}  // namespace alst
