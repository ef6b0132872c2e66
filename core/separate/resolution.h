#pragma once

#include <optional>
#include <vector>

#include "core/model/observation.h"
#include "core/model/options.h"

namespace alst {

// Sources are modelled as the sharpest channel sees them, or at the output's resolution if that is
// sharper still. Maps that share a beam then need no beam at all.
struct Resolution {
  double fwhm_arcmin = 0;  // of the output
  Beam sources;
  Beam output;                 // relative to the sources
  std::vector<Beam> channels;  // likewise

  bool has_beams() const {
    return output != Beam{} || channels != std::vector<Beam>(channels.size());
  }
};

Resolution choose_resolution(const Observation& observation,
                             const std::optional<double>& fwhm_arcmin);

// What takes the sources to the resolution that a method's result states. Only als-t chooses it.
Beam output_beam(const Resolution& resolution, Method method, double result_fwhm_arcmin);

// Gives an observation's channels other beams for as long as it lives.
class BorrowedBeams {
 public:
  BorrowedBeams(Observation& observation, std::vector<Beam> beams)
      : observation_(observation), beams_(std::move(beams)) {
    swap();
  }
  ~BorrowedBeams() { swap(); }
  BorrowedBeams(const BorrowedBeams&) = delete;
  BorrowedBeams& operator=(const BorrowedBeams&) = delete;

 private:
  void swap() {
    for (std::size_t k = 0; k < beams_.size(); ++k)
      std::swap(beams_[k], observation_.channels[k].beam);
  }

  Observation& observation_;
  std::vector<Beam> beams_;
};

// What must follow `sharp` to give `wide`.
Beam relative_beam(const Beam& wide, const Beam& sharp);

}  // namespace alst
