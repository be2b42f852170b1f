// A model must not end below a special case of itself.
#pragma once

#include "volatility/search.hpp"

namespace hetfast {

// If `search` may have missed its highest maximum, fits the models that are nested in its own, each
// as a fit of that model would, and climbs on from theirs. Returns the evaluations that they took.
Index rise_above_nested(Search& search, const VolatilityData& data, Backcast backcast);

}  // namespace hetfast
