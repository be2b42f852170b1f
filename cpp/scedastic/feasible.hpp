// Feasible GLS: the variance from a regression on residuals, then the mean by weighted least
// squares.
#pragma once

#include <optional>

#include "engine/convergence.hpp"
#include "scedastic/model.hpp"

namespace hetfast {

// Undamped, the iteration wanders round any fixed point where the map's slope is below -1.
// Half damping reaches those down to -3. It is halved again after each long spell of reversals.
class Damping {
 public:
  // The share of this change to take.
  double next(const Vector& change);

 private:
  double share_ = 0.5;
  int steps_ = 0, reversals_ = 0;
  Vector last_change_;
};

struct FeasibleFit {
  Parameters at;
  ResidualRegression regression;  // the last one
  Convergence convergence;
};

// These throw NonFiniteError if the variances that they find cannot serve as weights.
FeasibleFit two_step_fit(const VarianceModel& model);

// One scoring step from the two-step estimate (Harvey 1976, eq. 15).
FeasibleFit three_step_fit(const VarianceModel& model);

// The fixed point of the two steps. The gradient is the root mean square change that one more step
// would make to the index, as a share of the index for constant variance unless that is a log.
FeasibleFit iterated_fit(const VarianceModel& model, const std::optional<Parameters>& start,
                         StoppingRule rule);

}  // namespace hetfast
