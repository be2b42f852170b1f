// The loops that read and hash the caller's data, for processors with both AVX-512 and VAES. Their
// hash is their own, so a process that uses them takes every checksum with them. Like
// engine/kernels.hpp, this header is free of Eigen and of library templates.
#pragma once

#include <cstdint>

#include "engine/kernels.hpp"

namespace hetfast {

// Doubles that lie side by side in each row, and the columns that they go to.
struct Transposition {
  const char* rows;
  Index stride, columns, count;
  Outputs out;
  const char* ahead;  // from here on it may fetch `share` eighths of what it reads
  Index share;
  std::uint64_t* totals = nullptr;  // for the checksums of a whole stretch, if they are wanted
  // A column that is read in place, whose checksum costs less here than in a loop of its own.
  const double* rider = nullptr;
  std::uint64_t* rider_total = nullptr;
};

struct WideReading {
  // Of a whole stretch, and at least two columns.
  void (*transpose)(const Transposition&);
  // As in engine/stretch_sum.hpp. Each count is a multiple of 16.
  void (*stretch_sums)(Inputs columns, Index width, Index count, std::uint64_t* totals);
  void (*combine_and_sum)(Inputs columns, const double* coefficients, Index width, Index count,
                          double* out, std::uint64_t* totals);
};

extern const WideReading kWideReading;

// Null unless this process uses them.
const WideReading* wide_reading();

}  // namespace hetfast
