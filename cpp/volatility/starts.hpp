// Where to start climbing.
#pragma once

#include "volatility/ascent.hpp"
#include "volatility/problem.hpp"

namespace hetfast {

// The best of a few common guesses.
Vector first_start(VolatilityProblem& problem);

// For a very long series under a first-order model, the maximum over its first dates, if that
// suits the whole better than `guess`. It saves about half of the steps.
std::optional<Vector> sketched_start(VolatilityProblem& problem, const Vector& guess);

std::vector<Guess> further_guesses(const Process& process, bool is_doubtful, Stride stride);

}  // namespace hetfast
