// The loops in which passes spend their time, compiled for the module's own vectors and, on x86-64,
// for AVX-512 too. This header is free of Eigen and of library templates, since the linker might
// keep their AVX-512 copies.
#pragma once

#include <cstddef>

#include "engine/hints.hpp"

namespace hetfast {

using Index = std::ptrdiff_t;
using Inputs = const double* const*;
using Outputs = double* const*;

// The memory that the next tile will read, in pieces as long as one column of a tile. Kernels
// prefetch these while they compute, so that reading and arithmetic overlap.
struct Lookahead {
  const char* const* next = nullptr;
  const char* const* end = nullptr;
  const char* fallback = nullptr;  // already in cache, so that kernels need no branch

  HETFAST_INLINE const char* take() { return next != end ? *next++ : fallback; }
  // The cache line of every piece that holds this row.
  HETFAST_INLINE void fetch(Index row) const {
    for (auto piece = next; piece != end; ++piece) prefetch(*piece + row * sizeof(double));
  }
};

// A matrix C, packed in groups of up to three columns in the order they are read. The first group
// is the short one, and each has only the rows down to its last that is not zero.
struct PackedMatrix {
  Index columns;
  const Index* depths;
  const double* values;
};

// `count` is the number of rows, padding included. Matrices are column-major.
struct Kernels {
  // Adds the lower triangle of A'A to a square of side `columns`.
  void (*add_cross_products)(Inputs a, Index columns, Index count, Lookahead&, double* lower);
  // Adds A'B to a matrix of `height` rows, which is a multiple of four.
  void (*add_products)(Inputs a, Index height, Inputs b, Index width, Index count, Lookahead&,
                       double* out);
  // AC, and the squared length of each of its rows.
  void (*transform)(Inputs a, const PackedMatrix&, Index count, Outputs out);
  void (*squared_row_norms)(Inputs a, const PackedMatrix&, Index count, double* out);
  // (column - shift) * factor for each column. Either may be null, but not both. An output may be
  // its own input.
  void (*shift_and_scale)(Inputs a, Index columns, const double* shifts, const double* factor,
                          Index count, Outputs out);
  // The running total of `entering` less `leaving`, from `total` on. Returns the last.
  double (*moving_sums)(const double* entering, const double* leaving, double total, Index count,
                        double* out);
  // About `count` multiply-adds that touch no memory: the processor's peak rate.
  double (*multiply_adds)(Index count);
  // Fetching is fastest at an even pace, so the quicker these loops are, the more of the next tile
  // is fetched before them, while the rows are transposed.
  Index eighths_fetched_early;
};

// Which set serves a tile depends on its length alone, so results do not depend on the threads.
const Kernels& kernels_for(Index count);

// Only on a processor with AVX-512, and before any pass.
void use_wide_kernels();

extern const Kernels kWideKernels;

}  // namespace hetfast
