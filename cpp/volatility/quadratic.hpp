// The step that maximises g'd - d'Bd / 2 within linear constraints, by a primal active-set method
// (Nocedal and Wright 2006, algorithm 16.3). The sizes are tiny, so it uses plain loops.
#pragma once

#include <optional>

#include "volatility/constraints.hpp"

namespace hetfast {

struct StepProblem {
  const Constraints& constraints;
  const Vector& params;  // feasible
  const Vector& gradient;
  Vector scales;  // of the parameters: in these units B has a diagonal of about one
  // The step must change the function whose gradient is each column by that element of `changes`.
  const Matrix& equalities;
  Vector changes;
};

struct Step {
  Vector move;
  std::vector<Index> active;  // the constraints that hold it back
};

// Sets out with `active` held, which must have no slack. Nothing if B is not positive definite in
// the directions that are left free.
std::optional<Step> best_step(const StepProblem& problem, const Matrix& curvature,
                              const std::vector<Index>& active);

// Puts a parameter exactly on a bound that it has reached, and undoes any violation by rounding.
void settle(const Constraints& constraints, Vector& params);

}  // namespace hetfast
