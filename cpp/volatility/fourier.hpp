// Discrete Fourier transforms of a series in each lane. The frequencies come in an order of their
// own, which products do not mind, and so nothing is ever shuffled.
#pragma once

#include "engine/simd.hpp"

namespace hetfast {

struct ComplexLanes {
  Lanes re, im;
};

// In place; `size` is a power of two. One after the other, they multiply by `size`.
void to_frequencies(ComplexLanes* data, Index size);
void from_frequencies(ComplexLanes* data, Index size);

}  // namespace hetfast
