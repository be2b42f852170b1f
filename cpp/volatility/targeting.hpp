// Variance targeting (Engle and Mezrich 1996): omega is whatever makes the unconditional variance
// equal to the mean square of the shocks, with any regressors of the variance at their means.
#pragma once

#include "volatility/moving_average.hpp"

namespace hetfast {

class VolatilityProblem;

class VarianceTarget {
 public:
  explicit VarianceTarget(VolatilityProblem& problem);

  // By all the parameters, where omega's own place stands for a shift of the target.
  SecondOrder omega(const Vector& params) const;
  // The target's error as a sum over dates of terms that cannot be foreseen (Francq, Horvath and
  // Zakoian 2011, for GARCH).
  Vector errors(const Vector& params) const;

 private:
  // The expectation of a channel, as a share of the variance.
  SecondOrder share_of(Index channel, const Vector& params) const;
  SecondOrder negative_share(const Vector& params) const;

  VolatilityProblem& problem_;
  std::vector<Vector> weights_;  // of the parameters, in each channel's total coefficient
  Vector x_var_means_;
};

}  // namespace hetfast
