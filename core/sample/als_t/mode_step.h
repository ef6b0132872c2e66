#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "core/compute/radial_rows.h"
#include "core/compute/row_math.h"

namespace alst {

class Archive;

// What als-t's random streams are for. Each has room for a stream for every source and level.
enum Purpose : std::uint32_t {
  kEdgePurpose = 0x1000,
  kModePurpose = 0x2000,
  kStartPurpose = 0x3000,
  kNoisePurpose = 0x4000,
  kProbePurpose = 0x5000,
  kMixingPurpose = 0x6000,
  kColourPurpose = 0x7000,
  kMomentumPurpose = 0x8000,
  kRimPurpose = 0x9000,
};

inline RandomStream for_purpose(RandomStream stream, std::uint32_t purpose) {
  stream.purpose = purpose;
  return stream;
}

// What a step is given, and where it leaves its result. Rows may be visited in any order and on any
// thread, and a row's forces are asked for before its centre is shown.
struct StepTask {
  RandomStream stream;
  bool adapting = false;
  // The edges' stiffness and over-relaxation, for each source.
  std::vector<double> ceilings;
  std::vector<double> relaxations;
  std::function<void(int y, RowsOut out)> forces;  // on x
  // Takes the draw of s and its centre (see Sampler::centre). Empty if they are not wanted.
  std::function<void(int y, RowsIn draw, RowsIn centre)> show;
};

// One chain's sources, and the step that moves them given the edges' forces. Everything is in
// cosine modes, and x is the source in the prior's white units: s = C x.
class ModeStep {
 public:
  virtual ~ModeStep() = default;

  virtual void white_row(int source, int y, float* out) const = 0;
  virtual void source_row(int y, RowsOut out) const = 0;

  // Returns chi-square.
  virtual double advance(const StepTask& task) = 0;

  // Each mode's variance about the centre, or empty where the centre is the draw.
  virtual RadialRows mode_variances() const { return {}; }

  virtual void persist(Archive& archive) = 0;
};

// A Wiener solution is a start with no scatter; this much is that of the posterior, and later
// chains start further out.
inline double starting_spread(const RandomStream& stream) { return stream.chain == 0 ? 1 : 2; }

// A zero mode that is kept has this many times the rms of the lowest mode, so the data decide it.
inline constexpr float kZeroModeWidth = 10;

}  // namespace alst
