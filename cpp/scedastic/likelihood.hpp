// The Gaussian likelihood of a variance model, with its derivatives, in one pass.
#pragma once

#include "scedastic/model.hpp"

namespace hetfast {

// Derivatives are ordered as (move, variance).
struct Likelihood {
  double value = -kInfinity;  // also where a variance is not positive, or a sum overflows
  Vector score;
  Matrix information;
  Matrix negative_hessian;
  double smallest_variance = 0.0;
};

Likelihood evaluate_likelihood(const VarianceModel& model, const Parameters& at);

}  // namespace hetfast
