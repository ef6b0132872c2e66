#pragma once

#include <complex>
#include <vector>

namespace alst {

// The constants of a complex Fourier transform of one length.
struct FourierPlan {
  using Factor = std::complex<float>;

  // One pass of Stockham's self-sorting algorithm.
  struct Pass {
    int radix = 0;
    int groups = 0;
    int stride = 0;
    std::vector<Factor> roots;     // of unity, `radix` of them
    std::vector<Factor> twiddles;  // radix - 1 for each group
  };

  explicit FourierPlan(int length_wanted);

  int length;
  // A length with a large prime factor is a convolution of this longer length (Bluestein).
  int padded_length;
  std::vector<Pass> passes;
  std::vector<Factor> chirp;
  std::vector<Factor> chirp_spectrum;
};

// The least length, from `length` up, that has only small prime factors.
int fast_transform_length(int length);

}  // namespace alst
