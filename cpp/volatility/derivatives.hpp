// The forward sweep that sums the score, its outer product and the Hessian.
//
// Only the first derivatives of the state are carried through the recursion. Its second derivatives
// enter the Hessian as a sum weighted by dl/dh, and the adjoints turn that into a sum of each
// date's own curvature (Griewank and Walther 2008, ch. 5). So a date costs O(parameters^2) at any
// number of lags, and memory is a few vectors over the dates.
#pragma once

#include <optional>

#include "volatility/date_terms.hpp"
#include "volatility/moving_average.hpp"

namespace hetfast {

struct SweepInputs {
  const VolatilityModel& model;
  const VolatilityData& data;
  const Vector& params;
  const Filtered& path;
  const Vector& adjoints;  // zero past the last date
  const std::vector<Index>& kinks;
  bool sample_backcast;
  Extra extra;
  const std::optional<TangentMean>& tangent;  // under lagged shocks; `data` is then its own
};

// All of an evaluation but its value and its shocks. `terms` carries second derivatives.
Evaluation sum_derivatives(const SweepInputs& inputs, DateTerms& terms, Workspace& space);

}  // namespace hetfast
