#pragma once

#include "engine/types.hpp"

namespace hetfast {

// Why an iteration stopped. Only the first means success: a scale-free gradient test passed.
enum class Outcome { converged, iteration_limit, no_progress, singular, collapse };

struct Convergence {
  Outcome outcome = Outcome::converged;
  int iterations = 0;
  double gradient = 0.0;
};

struct StoppingRule {
  int max_iterations;
  double tolerance;
};

}  // namespace hetfast
