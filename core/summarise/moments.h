#pragma once

#include <vector>

#include "core/model/grid.h"

namespace alst {

class Archive;
class ThreadTeam;

// The running mean and standard deviation of a set of maps, in 12 bytes a value. Sums are of
// departures from the first set, so single precision holds however bright a map is.
class Moments {
 public:
  void add(const std::vector<Map>& maps, ThreadTeam& team);

  // Counts a further variance about `count` of the sets that were added.
  void add_variance(const std::vector<Map>& variances, int count, ThreadTeam& team);

  struct Result {
    std::vector<Map> means;
    std::vector<Map> stddevs;
  };
  // Reuses the sums' memory.
  Result finish(ThreadTeam& team) &&;

  void persist(Archive& archive);

 private:
  int count_ = 0;
  std::vector<Map> origins_;
  std::vector<Map> sums_;
  std::vector<Map> squares_;
};

}  // namespace alst
