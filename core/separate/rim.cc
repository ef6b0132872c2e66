#include "core/separate/rim.h"

#include <cmath>
#include <numeric>

#include "core/compute/gaps.h"
#include "core/compute/mirror.h"
#include "core/sample/als_t/prediction.h"
#include "core/sample/als_t/uneven_problem.h"

namespace alst {
namespace {

// The spill's error is measured on at least this much edge, in each direction.
constexpr int kLeastEdgePixels = 512;

// Three margins deep, and then up to what the transform takes at one go.
int strip_depth(int margin) {
  return (5 * margin + Plane::kBlock - 1) / Plane::kBlock * Plane::kBlock - 2 * margin;
}

std::array<Strip, 4> strips_of(const PatchTask& task) {
  const Canvas::Margins margins = Canvas::margins(task.observation, task.output_beam);
  return Strip::around(task.observation.grid, strip_depth(margins.rows),
                       strip_depth(margins.columns));
}

// Further in, the spill is nothing, and a strip has that of its own false edge.
int reach_of(const Grid& strip) { return strip.height / 2; }

// Maps on a strip.
struct Spill {
  std::vector<Map> channels;
  std::vector<Map> outputs;
};

// A strip as a patch of its own, with unobserved sky all round it.
class StripProblem {
 public:
  StripProblem(const PatchTask& task, const Strip& strip, const RunContext& context)
      : task_(task),
        team_(context.team),
        observation_(strip.cut(task.observation)),
        canvas_(Canvas::around(observation_, task.output_beam)),
        model_(task.model, observation_.channels),
        problem_(observation_, canvas_, model_, false, context) {}

  // The posterior mean's spill, or a draw's.
  Spill spill(const std::optional<RandomStream>& stream) {
    const Planes wide = problem_.solve(stream);
    const Canvas bare = Canvas::without_margin(canvas_.patch);
    const Planes mirrored = cropped_modes(wide, canvas_, team_);
    const auto beyond = [](Map seen, const Map& in_mirror) {
      std::transform(seen.begin(), seen.end(), in_mirror.begin(), seen.begin(), std::minus());
      return seen;
    };
    Spill spill;
    for (int k = 0; k < model_.channels(); ++k) {
      const Beam& beam = observation_.channels[k].beam;
      spill.channels.push_back(beyond(predict(wide, task_.model.mixing, k, beam, canvas_, team_),
                                      predict(mirrored, task_.model.mixing, k, beam, bare, team_)));
    }
    for (int i = 0; i < model_.sources(); ++i) {
      spill.outputs.push_back(beyond(smoothed(wide[i], task_.output_beam, canvas_, team_),
                                     smoothed(mirrored[i], task_.output_beam, bare, team_)));
    }
    for (std::vector<Map>* maps : {&spill.channels, &spill.outputs}) {
      for (Map& map : *maps)
        std::fill(map.begin() + reach_of(bare.grid) * bare.grid.width, map.end(), 0.F);
    }
    return spill;
  }

  // How the output maps would change if the spill were a draw and not the mean.
  std::vector<Map> draw_error(const Spill& mean, const RandomStream& stream) {
    Spill change = spill(stream);
    const auto subtract = [](std::vector<Map>& maps, const std::vector<Map>& less) {
      for (std::size_t i = 0; i < maps.size(); ++i)
        std::ranges::transform(maps[i], less[i], maps[i].begin(), std::minus());
    };
    subtract(change.channels, mean.channels);
    subtract(change.outputs, mean.outputs);
    const Grid& grid = canvas_.patch;
    Planes modes =
        apply_matrices(model_.wiener_table(grid), modes_of(change.channels, grid, team_), team_);
    std::vector<Map> taken_for_sky;
    for (Plane& plane : modes) {
      taken_for_sky.push_back(
          smoothed(std::move(plane), task_.output_beam, Canvas::without_margin(grid), team_));
    }
    subtract(change.outputs, taken_for_sky);
    return std::move(change.outputs);
  }

 private:
  const PatchTask& task_;
  ThreadTeam& team_;
  Observation observation_;
  Canvas canvas_;
  ModeModel model_;
  UnevenProblem problem_;
};

// Adds factor * spill to a map of the patch. Where strips cross, the top and bottom ones hold.
void add_spill(const std::array<Strip, 4>& strips, int side, const Map& spill, float factor,
               Map& map) {
  const Grid& grid = strips[side].grid();
  const int skipped = side < 2 ? 0 : reach_of(strips[0].grid());
  for (int inset = 0; inset < reach_of(grid); ++inset) {
    for (int along = skipped; along < grid.width - skipped; ++along)
      map[strips[side].pixel(along, inset)] += factor * spill[inset * grid.width + along];
  }
}

}  // namespace

bool has_narrow_rim(const PatchTask& task) {
  const Observation& observation = task.observation;
  if (!task.canvas().has_margin() || std::ranges::any_of(observation.channels, &Channel::has_gaps))
    return false;
  const std::array<Strip, 4> strips = strips_of(task);
  return 3 * strips[0].grid().height <= observation.grid.height &&
         3 * strips[2].grid().height <= observation.grid.width;
}

std::vector<Map> maps_without_drawn_spill(const PatchTask& task, RandomStream stream,
                                          const RunContext& context) {
  std::vector<Map> maps;
  for (const Channel& channel : task.observation.channels) maps.push_back(channel.map);
  const std::array<Strip, 4> strips = strips_of(task);
  for (int side = 0; side < 4; ++side, ++stream.iteration) {
    const Spill spill = StripProblem(task, strips[side], context).spill(stream);
    for (std::size_t k = 0; k < maps.size(); ++k)
      add_spill(strips, side, spill.channels[k], -1, maps[k]);
  }
  return maps;
}

struct RimSpill::Side {
  Spill mean;
  std::vector<std::vector<Map>> errors;  // draws, for each source; opposite sides share them
};

RimSpill::RimSpill(const PatchTask& task, const RunContext& context)
    : strips_(strips_of(task)), sides_(4) {
  RandomStream stream{.chain = ~2U};
  for (int side = 0; side < 4; ++side) {
    StripProblem problem(task, strips_[side], context);
    sides_[side].mean = problem.spill(std::nullopt);
    for (int edge = 0; side % 2 == 0 && edge < kLeastEdgePixels;
         edge += strips_[side].grid().width, ++stream.iteration) {
      sides_[side].errors.push_back(problem.draw_error(sides_[side].mean, stream));
    }
  }
}

RimSpill::~RimSpill() = default;

void RimSpill::take_from(std::vector<Channel>& channels) const {
  for (int side = 0; side < 4; ++side) {
    for (std::size_t k = 0; k < channels.size(); ++k)
      add_spill(strips_, side, sides_[side].mean.channels[k], -1, channels[k].map);
  }
}

// The error's law is the same all along an edge, away from its ends. So its variance is a mean
// along the edge, and each sample takes a draw that is slid along it.
void RimSpill::add_error(int side, int source, RandomStream stream, Component& component) const {
  const Strip& strip = strips_[side];
  const std::vector<std::vector<Map>>& errors = sides_[side - side % 2].errors;
  const int width = strip.grid().width, end = reach_of(strips_[side < 2 ? 2 : 0].grid()),
            length = width - 2 * end;
  for (int inset = 0; inset < strip.grid().height; ++inset) {
    double variance = 0;
    for (const std::vector<Map>& error : errors) {
      const float* row = &error[source][inset * width + end];
      variance += std::inner_product(row, row + length, row, 0.0) / length /
                  static_cast<double>(errors.size());
    }
    for (int along = 0; along < width; ++along) {
      float& stddev = component.stddev[strip.pixel(along, inset)];
      stddev = static_cast<float>(std::sqrt(stddev * stddev + variance));
    }
    for (std::uint32_t index = 0; index < component.samples.size(); ++index) {
      const auto [draw, slide, sign, unused] = random_words(stream, index);
      const float* row = &errors[draw % errors.size()][source][inset * width + end];
      for (int along = 0; along < width; ++along) {
        // There and back again, which leaves no seam.
        const float error = row[mirrored(along + static_cast<int>(slide % (2 * length)), length)];
        component.samples[index][strip.pixel(along, inset)] += sign % 2 == 0 ? error : -error;
      }
    }
  }
}

void RimSpill::add_to(std::vector<Component>& components, std::uint64_t seed) const {
  for (int i = 0; i < std::ssize(components); ++i) {
    Component& component = components[i];
    for (int side = 0; side < 4; ++side) {
      const Map& spill = sides_[side].mean.outputs[i];
      add_spill(strips_, side, spill, 1, component.mean);
      for (Map& sample : component.samples) add_spill(strips_, side, spill, 1, sample);
      add_error(side, i, {.seed = seed, .purpose = kRimPurpose + side}, component);
    }
    remove_mean(component.mean);
    for (Map& sample : component.samples) remove_mean(sample);
  }
}

}  // namespace alst
