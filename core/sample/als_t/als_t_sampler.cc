#include "core/sample/als_t/als_t_sampler.h"

#include <cmath>

#include "core/compute/row_math.h"
#include "core/compute/rows.h"
#include "core/sample/archive.h"

namespace alst {
namespace {

Plane laplacian_eigenvalues(int length) {
  Plane values(length, 1);
  for (int i = 0; i < length; ++i)
    values(i, 0) =
        static_cast<float>(4 * std::pow(std::sin(std::numbers::pi * i / (2 * length)), 2));
  return values;
}

// The square of a cosine mode is a constant plus the mode of twice the frequency, which may fold.
struct SquaredMode {
  SquaredMode(int mode, int length) : constant(1 / std::sqrt(length)) {
    if (mode == 0 || 2 * mode == length) return;
    doubled = 2 * mode < length ? 2 * mode : 2 * (length - mode);
    weight = (2 * mode < length ? constant : -constant) / std::numbers::sqrt2;
  }
  double constant;
  int doubled = 0;
  double weight = 0;
};

// The modes of the map of pixel variances, from the variances of independent modes.
Plane pixel_variance_modes(const Plane& variances) {
  const int width = variances.width(), height = variances.height();
  std::vector<SquaredMode> across;
  across.reserve(width);
  for (int x = 0; x < width; ++x) across.emplace_back(x, width);
  Plane modes(width, height), row(width, 1);
  for (int y = 0; y < height; ++y) {
    row.fill(0);
    double constant = 0;
    for (int x = 0; x < width; ++x) {
      constant += across[x].constant * variances(x, y);
      row(across[x].doubled, 0) += static_cast<float>(across[x].weight * variances(x, y));
    }
    row(0, 0) = static_cast<float>(constant);
    const SquaredMode down(y, height);
    blend_row(modes.row(0), 1, static_cast<float>(down.constant), row.row(0), width);
    blend_row(modes.row(down.doubled), 1, static_cast<float>(down.weight), row.row(0), width);
  }
  return modes;
}

}  // namespace

AlsTSampler::AlsTSampler(std::unique_ptr<ModeStep> modes, const std::vector<Source>& sources,
                         Presentation& presentation, double data_count, const RandomStream& stream,
                         ThreadTeam& team)
    : modes_(std::move(modes)),
      presentation_(presentation),
      grid_(presentation.canvas.grid),
      data_count_(data_count),
      stream_(stream),
      team_(team),
      transform_(grid_.width, grid_.height, team),
      laplacian_across_(laplacian_eigenvalues(grid_.width)),
      laplacian_down_(laplacian_eigenvalues(grid_.height)),
      work_(presentation.canvas.planes(static_cast<int>(sources.size()))) {
  for (const Source& source : sources) {
    names_.push_back(source.name);
    priors_.emplace_back(grid_.width, grid_.height, source.prior, team);
  }
}

void AlsTSampler::divide_by_root_laplacian(Plane& modes) {
  for_each_row(team_, grid_.height, [&](int y) {
    alst::divide_by_root_laplacian(modes.row(y), laplacian_across_.row(0), laplacian_down_(y, 0),
                                   grid_.width);
  });
}

// Replaces a source's white modes by the forces on them, and returns its prior's energy.
double AlsTSampler::draw_forces(std::size_t source, bool adapting) {
  EdgePrior& prior = priors_[source];
  Plane& modes = work_[source];
  const int iteration = static_cast<int>(stream_.iteration);
  const bool adapts = adapting && prior.adapts_at(iteration);
  const bool is_shaped = adapts || !prior.is_gaussian();
  const auto square = [&](int y) { return dot_row(modes.row(y), modes.row(y), grid_.width); };
  const double squares = adapts || !is_shaped ? sum_over_rows(team_, grid_.height, square) : 0;
  if (is_shaped) {
    divide_by_root_laplacian(modes);
    transform_.inverse(modes);
  }
  if (adapts) prior.adapt(modes, iteration, transform_);
  if (prior.is_gaussian()) {
    for_each_row(team_, grid_.height, [&](int y) { std::fill_n(modes.row(y), grid_.width, 0.F); });
    return prior.ceiling() * squares / 2;
  }
  const double energy = prior.draw(modes, for_purpose(stream_, kEdgePurpose + source));
  transform_.forward(modes);
  divide_by_root_laplacian(modes);
  return energy;
}

StepReport AlsTSampler::step(int iteration, bool adapting) {
  stream_.iteration = iteration;
  modes_->white_modes(work_);

  StepReport report;
  Stiffness stiffness;
  // A source at a time, so that its map stays in the cache.
  for (std::size_t i = 0; i < priors_.size(); ++i) {
    report.energy += draw_forces(i, adapting);
    stiffness.ceilings.push_back(priors_[i].ceiling());
    stiffness.relaxations.push_back(priors_[i].relaxation());
    report.priors.push_back(priors_[i].estimate());
    report.priors.back().component = names_[i];
  }
  report.chi_square = modes_->advance(work_, stiffness, stream_, adapting);
  report.energy += report.chi_square * data_count_ / 2;
  if (adapting) return report;

  if (stream_.chain == 0 && !presentation_.mean_modes.empty()) {
    // A running mean, which unlike a sum loses no precision as the run grows.
    const double share = 1.0 / ++presentation_.averaged_draws;
    blend(presentation_.mean_modes, 1 - share, share, work_, team_);
  }
  present_work(centre_);
  return report;
}

void AlsTSampler::smooth_work() {
  if (presentation_.beam.empty()) return;
  for_each_row(team_, grid_.height, [&](int y) {
    for (Plane& plane : work_)
      multiply_row(plane.row(y), plane.row(y), presentation_.beam.row(y), grid_.width);
  });
}

void AlsTSampler::present_work(std::vector<Map>& maps) {
  const Canvas& canvas = presentation_.canvas;
  const Plane& weight = presentation_.level_weight;
  smooth_work();
  maps.resize(work_.size());
  for (std::size_t i = 0; i < work_.size(); ++i) {
    Plane& plane = work_[i];
    transform_.inverse(plane);
    const auto level = static_cast<float>(sum_over_rows(team_, weight.height(), [&](int y) {
      return dot_row(plane.row(y), weight.row(y), grid_.width);
    }));
    maps[i].resize(canvas.patch.pixel_count());
    for_each_row(team_, canvas.patch.height, [&](int y) {
      float* row = plane.row(canvas.top + y);
      if (level != 0) shift_row(row, -level, grid_.width);
      std::copy_n(row + canvas.left, canvas.patch.width,
                  &maps[i][static_cast<std::size_t>(y) * canvas.patch.width]);
    });
  }
}

void AlsTSampler::adopt_parameters(const Sampler& first) {
  const auto& other = dynamic_cast<const AlsTSampler&>(first);
  for (std::size_t i = 0; i < priors_.size(); ++i) priors_[i].adopt_parameters(other.priors_[i]);
}

std::vector<Map> AlsTSampler::draw() {
  std::vector<Map> maps;
  modes_->source_modes(work_);
  present_work(maps);
  return maps;
}

std::vector<Map> AlsTSampler::variance_about_centre() {
  if (!modes_->mode_variances(work_)) return {};
  smooth_work();
  smooth_work();
  team_.for_each(work_.size(),
                 [&](std::size_t i, int) { work_[i] = pixel_variance_modes(work_[i]); });
  transform_.inverse(work_);
  std::vector<Map> maps;
  for (const Plane& plane : work_) maps.push_back(presentation_.canvas.cropped(plane));
  return maps;
}

Matrix AlsTSampler::band_powers(std::span<const double> edges) {
  if (presentation_.canvas.has_margin()) {
    if (!patch_spectra_) patch_spectra_.emplace(presentation_.canvas.patch, edges, team_);
    return patch_spectra_->of(centre_);  // with a margin, the centre is the draw
  }
  if (!bands_) bands_.emplace(grid_, edges);
  modes_->source_modes(work_);
  smooth_work();
  Matrix powers(static_cast<int>(work_.size()), bands_->count());
  team_.for_each(work_.size(), [&](std::size_t i, int) {
    std::ranges::copy(bands_->powers(work_[i].row(0), work_[i].stride()),
                      powers.values.begin() + static_cast<int>(i) * powers.columns);
  });
  return powers;
}

void AlsTSampler::persist(Archive& archive) {
  archive(*modes_, std::span(priors_));
  if (stream_.chain == 0)
    archive(std::span(presentation_.mean_modes), presentation_.averaged_draws);
}

}  // namespace alst
