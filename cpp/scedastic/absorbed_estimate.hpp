// A fitted model with effects in the variance, in the caller's units. It answers as
// VarianceEstimate does, for the slopes.
#pragma once

#include "scedastic/absorbed_model.hpp"
#include "scedastic/estimate.hpp"

namespace hetfast {

class AbsorbedEstimate {
 public:
  // `start` holds the slopes of the mean and then of the variance, or the latter alone.
  AbsorbedEstimate(AbsorbedModel model, Method method, const std::optional<Vector>& start,
                   StoppingRule rule);

  const Vector& params() const { return params_; }
  Vector var_params() const;
  // Those of each factor in turn. They go with z less its own effects.
  Vector effects() const { return at_.variance.tail(model_.z().levels()); }
  const Convergence& convergence() const { return convergence_; }
  double loglike() const { return loglike_; }
  // Those that the regression on the logs of the OLS residuals left out.
  Index zero_residuals() const { return zero_residuals_; }
  MeanFit weighted_fit() const;

  Matrix covariance_root(CovarianceType type) const;
  ScoreSandwich sandwich() const;

 private:
  struct LogRegression {
    std::shared_ptr<const LeastSquares> fit;
    Vector variance;
    Index zero_residuals = 0;
  };

  void fit_by_regressions(bool has_start, StoppingRule rule);
  Outcome find_fixed_point(StoppingRule rule);
  Column restored_residuals(const MeanFit& mean) const;
  LogRegression regress(const Column& response, const Columns& weights) const;
  LogRegression regress_logs(const MeanFit& mean) const;
  Column excess_squares(const MeanFit& mean) const;
  Matrix to_callers_units(const Matrix& root) const;

  AbsorbedModel model_;
  Method method_;
  AbsorbedPoint at_;
  Vector params_;
  Convergence convergence_;
  double loglike_ = kNaN;
  Matrix mean_root_;  // after maximum likelihood
  MeanFit wls_;       // after the other methods
  LogRegression regression_;
  Index zero_residuals_ = 0;
};

}  // namespace hetfast
