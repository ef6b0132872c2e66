#pragma once

#include <span>

#include "core/compute/row_math.h"

// The inner loops of als-t, a row at a time. docs/method.md has the mathematics.
namespace alst {

// Each pixel owns the edges to its right and below it.
struct EdgeState {
  Plane force[2];  // v
  Plane slack[2];  // the root of (mu - w); Gaussian edges share the first
};

struct EdgeLaw {
  float degrees_of_freedom = 0;  // beta, at least 1
  float scale = 0;               // delta, where `local_scale` is empty
  const Plane* local_scale = nullptr;
  float gamma_limit = 0;  // Gamma((beta + 1) / 2) draws above this are drawn again
  float ceiling = 0;      // mu, above every weight w that the limit allows
  float relaxation = 0;   // 0 draws v afresh; towards 1 it is reflected about its mean
};

// Draws each edge's weight and force, given the shaped source u. Returns the prior's energy.
double draw_edges(const Plane& shaped, const EdgeLaw& law, const RandomStream& stream, int y,
                  EdgeState& state);

// The same for a Gaussian of variance delta, whose weights are not random.
double draw_gaussian_edges(const Plane& shaped, const EdgeLaw& law, const RandomStream& stream,
                           int y, EdgeState& state);

// G'v: the edges' forces, summed at each pixel.
void gather_forces(const EdgeState& state, int y, Plane& out);

// Half of <nu> t^2 over each pixel's edges, which averages delta. Returns the row's sum.
double edge_loads(const Plane& shaped, const EdgeLaw& law, int y, Plane& out);

// Divides by the root of the Laplacian's eigenvalue, `across` + `down`. The zero mode becomes zero.
void divide_by_root_laplacian(float* out, const float* row, const float* across, float down,
                              int width);

// A row of the modes under even noise, as offsets from their Wiener solution in the prior's units.
struct EvenModes {
  int width = 0;
  RowsIn wiener;
  RowsIn factor;  // of M = F + mu, packed
  std::span<const float> ceilings;
  std::span<const float> relaxations;
  RowsOut offsets;
};

// Draws new offsets. `work` holds the modes' forces, and is left with their conditional means.
// Returns the change in chi-square from the Wiener solution's. Uses a purpose for each source.
double draw_even_modes(const EvenModes& modes, RandomStream stream, int y, RowsOut work);

}  // namespace alst
