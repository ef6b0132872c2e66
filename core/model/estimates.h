#pragma once

#include <string>
#include <vector>

#include "core/model/matrix.h"

namespace alst {

// A spectral parameter, such as "dust_index".
struct Parameter {
  std::string name;
  std::string unit;
  double value = 0;
  double error = 0;  // posterior standard deviation; zero if fixed
  bool fixed = false;
};

// The prior on one source's differences between neighbours.
struct PriorEstimate {
  std::string component;
  std::string direction;          // "left", "right", "up", "down", or "all"
  double regression = 1;          // alpha
  double degrees_of_freedom = 0;  // beta
  double scale = 0;               // delta
  double acceptance_rate = 1;
};

// What a job believes so far.
struct Estimates {
  std::vector<std::string> components;
  Matrix mixing;  // uK_CMB in each channel (row) for one unit of each component
  std::vector<Parameter> parameters;
  std::vector<PriorEstimate> priors;
};

}  // namespace alst
