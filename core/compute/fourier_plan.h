#pragma once

#include <complex>
#include <vector>

namespace alst {

// The constants of a complex Fourier transform of one length, done in place.
struct FourierPlan {
  using Factor = std::complex<float>;

  // Cuts each block of `span` elements into `radix` blocks, by decimation in frequency.
  struct Pass {
    int radix = 0;
    int span = 0;
    std::vector<Factor> roots;     // of unity, `radix` of them
    std::vector<Factor> twiddles;  // radix - 1 for each butterfly of a block
  };

  explicit FourierPlan(int length_wanted);

  int length;
  // A length with a large prime factor is a convolution of this longer length (Bluestein).
  int padded_length;
  std::vector<Pass> passes;
  std::vector<int> places;  // where each frequency ends up
  std::vector<Factor> chirp;
  std::vector<Factor> chirp_spectrum;  // in the order that the passes leave
};

// The least length, from `length` up, that has only small prime factors.
int fast_transform_length(int length);

}  // namespace alst
