// The loops of the striped likelihood, for AVX-512.
#include "engine/wide/functions.hpp"
#include "volatility/striped_loops.hpp"

namespace hetfast::striped {

constexpr Loops kWideLoops = LoopsOf<Wide>::table();

}  // namespace hetfast::striped
