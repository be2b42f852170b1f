// Where to start climbing, and whether one climb is enough.
#pragma once

#include "volatility/ascent.hpp"
#include "volatility/problem.hpp"

namespace hetfast {

// The best of a few common guesses.
Vector first_start(VolatilityProblem& problem);

// Finishes `first`. If it fails or finds the likelihood flat, or if the model is
// of a kind that often has several maxima, climbs from further starts and returns the best.
Ascent search(VolatilityProblem& problem, Ascent first, StoppingRule rule, bool start_was_given);

}  // namespace hetfast
