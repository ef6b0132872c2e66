#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

namespace alst {

// The squares of many values in bins a tenth wide: enough to fit a symmetric law to them.
class SquareHistogram {
 public:
  struct Bin {
    double count = 0;
    double sum = 0;
  };

  void add(float value) {
    const float square = value * value;
    Bin& bin = bins_[(std::bit_cast<std::uint32_t>(square) >> kDroppedBits) % bins_.size()];
    bin.count += 1;
    bin.sum += square;
  }

  // The bins that hold something, rising.
  std::vector<Bin> occupied() const;

 private:
  static constexpr int kDroppedBits = 20;  // leaves a float's exponent and three bits more
  std::array<Bin, 1 << (31 - kDroppedBits)> bins_{};
};

// The default is flat.
struct GammaPrior {
  double shape = 1;
  double rate = 0;
};

// A zero-mean Student's t: Cauchy's law at one degree of freedom and Gauss's at infinitely many.
struct StudentLaw {
  double degrees_of_freedom = 0;
  double scale = 0;  // delta, the square of a width

  double log_density(double value) const;
};

// The law of greatest posterior density, with 1 to 1000 degrees of freedom.
StudentLaw fit_student(const SquareHistogram& histogram, const GammaPrior& prior = {});

struct LawFit {
  StudentLaw law;
  double log_likelihood = 0;  // for each value
  double histogram_rmse = 0;  // in counts, over 100 bins that span five times the rms either way
};

struct DifferenceFits {
  LawFit gaussian;
  LawFit cauchy;
  LawFit student;
};

// Fits each law by maximum likelihood. The values must not all be zero.
DifferenceFits fit_differences(std::span<const float> differences);

}  // namespace alst
