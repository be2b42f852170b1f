// Maximum likelihood with effects in the variance.
#pragma once

#include "scedastic/absorbed_model.hpp"

namespace hetfast {

// A variance this far below that of OLS has collapsed. Among many short levels, far smaller ones
// are real than a function of a few regressors would give.
inline constexpr double kCollapsedLevel = 1e-16;

struct AbsorbedMaximum {
  AbsorbedPoint at;
  double loglike;
  Convergence convergence;
  Matrix mean_root;  // MeanMetric::root() there; NaN after a collapse
};

AbsorbedMaximum maximise_absorbed(const AbsorbedModel& model, AbsorbedPoint start,
                                  StoppingRule rule);

}  // namespace hetfast
