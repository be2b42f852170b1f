// The machine's limits, measured with the core's own threads and instruction set.
#pragma once

#include "engine/types.hpp"

namespace hetfast {

// The sum of the values, at the speed of memory.
double streamed_sum(const double* values, Index count);

// Does this many multiply-adds, in registers.
double multiply_adds(Index count);

}  // namespace hetfast
