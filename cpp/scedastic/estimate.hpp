// A fitted variance model, in the caller's units.
#pragma once

#include "scedastic/maximise.hpp"

namespace hetfast {

class VarianceEstimate {
 public:
  // `start` holds the mean's coefficients and then the variance's, or the latter alone.
  VarianceEstimate(VarianceModel model, const std::optional<Vector>& start, StoppingRule rule);

  Vector params() const { return found_.at.mean_params(); }
  Vector var_params() const { return model_.var_params(found_.at.variance); }
  double loglike() const { return found_.likelihood.value; }
  const Convergence& convergence() const { return found_.convergence; }

  // F with FF' the covariance of (params, var_params); NaN if the information is singular.
  Matrix covariance_root() const;

  Column residuals() const { return found_.at.residuals(); }
  Column precisions() const { return model_.precisions(found_.at.variance); }

 private:
  VarianceModel model_;
  Maximum found_;
};

}  // namespace hetfast
