// A model's recursion, carried on over new dates from its last few old ones.
#pragma once

#include <tuple>

#include "volatility/forecast.hpp"

namespace hetfast {

// The shocks and states of the old dates and the new; then, of the new alone, the variances, the
// log likelihood, and the sums of the first four powers of the standardised shocks.
using Resumed = std::tuple<Vector, Vector, Vector, double, Vector>;

// `shocks` and `states` reach back over every lag, or else to the start, which follows `backcast`.
// `shares` are as in `Backcast`.
// The log likelihood is not finite if a value is not, or if a variance is not positive.
Resumed resume(const VolatilityModel& model, const Vector& params, const VolatilityData& data,
               VectorIn shocks, VectorIn states, double backcast,
               const std::vector<double>& shares);

}  // namespace hetfast
