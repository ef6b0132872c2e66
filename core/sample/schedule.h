#pragma once

#include <vector>

#include "core/model/grid.h"
#include "core/model/options.h"

namespace alst {

class Archive;

// How long each stage of a run lasts, in iterations of one chain.
struct Schedule {
  // Throws InputError if the options contradict each other.
  Schedule(const Options& options, int default_burn_in);

  // Lengthens the run by half, up to the cap. Returns false if it is there already.
  bool extend();

  int end() const { return burn_in + draws; }

  int chains = 1;
  int cap = 0;
  int adaptation = 0;  // the rest of burn-in lets the chains settle on their final target
  int burn_in = 0;
  int draws = 0;
};

// The paper ends burn-in once each source has changed by at most 1% in one iteration.
class PaperStopRule {
 public:
  // Takes each iteration's draw in turn; says whether the rule is met.
  bool observe(std::vector<Map> draw);
  bool met() const;
  void persist(Archive& archive);

 private:
  std::vector<Map> previous_;
  std::vector<char> settled_;
};

}  // namespace alst
