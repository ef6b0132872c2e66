#pragma once

#include <cstdint>
#include <vector>

#include "core/compute/plane.h"
#include "core/compute/random.h"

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
};

inline RandomStream for_purpose(RandomStream stream, std::uint32_t purpose) {
  stream.purpose = purpose;
  return stream;
}

// The edges' stiffness and over-relaxation, for each source.
struct Stiffness {
  std::vector<double> ceilings;
  std::vector<double> relaxations;
};

// One chain's sources, and the step that moves them given the edges' forces. Everything is in
// cosine modes, and x is the source in the prior's white units: s = C x.
class ModeStep {
 public:
  virtual ~ModeStep() = default;

  virtual void white_modes(Planes& out) const = 0;
  virtual void source_modes(Planes& out) const = 0;

  // `work` holds the forces on x, and is left with the centre of s (see Sampler::centre).
  // Returns chi-square for each datum.
  virtual double advance(Planes& work, const Stiffness& stiffness, const RandomStream& stream,
                         bool adapting) = 0;

  // Each mode's variance about the centre, or false where the centre is the draw.
  virtual bool mode_variances(Planes& /*out*/) const { return false; }

  virtual void persist(Archive& archive) = 0;
};

// A Wiener solution is a start with no scatter; this much is that of the posterior, and later
// chains start further out.
inline double starting_spread(const RandomStream& stream) { return stream.chain == 0 ? 1 : 2; }

// A zero mode that is kept has this many times the rms of the lowest mode, so the data decide it.
inline constexpr float kZeroModeWidth = 10;

}  // namespace alst
