// Poisson pseudo-maximum likelihood by Newton's method, with any effects concentrated out.
#pragma once

#include <optional>

#include "panel/absorber.hpp"

namespace hetfast {

struct CountEffects {
  Absorber absorber;
  Absorbed absorbed;             // by that absorber
  std::vector<Index> positions;  // of the regressors among its columns
  Vector spreads;                // the size of each regressor less its effects
};

struct CountProblem {
  Columns exog;
  Column endog;  // nowhere negative, and somewhere positive in every level with an effect
  Columns offset, weights;  // one column each, or none
  std::optional<CountEffects> effects;
  Index rank;            // of the regressors
  Vector linear_params;  // those of least squares; may be empty
};

struct CountFit {
  std::vector<Vector> path;  // the coefficients at the start, and after each step
  Column index;              // the log of the mean, less the offset
  Column weighted_mean;      // stored, and nowhere zero
  Convergence convergence;
  // Rising. If there are any, the likelihood has no maximum until they are dropped, and there may
  // then be more.
  std::vector<std::int64_t> separated;
};

CountFit fit_poisson(const CountProblem& problem, const std::optional<Vector>& start,
                     StoppingRule rule);

// ln Gamma(x + 1), for x that is not negative.
Column log_factorial(const Column& column);

}  // namespace hetfast
