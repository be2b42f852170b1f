// The maximum of a joint likelihood, in the caller's units.
#pragma once

#include "scedastic/estimate.hpp"
#include "scedastic/joint_model.hpp"

namespace hetfast {

class JointEstimate {
 public:
  // A function of the caller's own needs a start.
  JointEstimate(JointModel model, const std::optional<Vector>& start, StoppingRule rule);

  Vector params() const { return found_.at.mean_params(); }
  Vector var_params() const { return model_.var_params(found_.at.variance); }
  const Convergence& convergence() const { return found_.convergence; }
  double loglike() const { return found_.likelihood.value; }
  // Whether nu is at a bound. The covariances then hold it there, and have no row for it.
  bool is_at_bound() const;
  LeastSquares weighted_fit() const;

  // As those of VarianceEstimate.
  Matrix covariance_root(CovarianceType type) const;
  ScoreSandwich sandwich() const;

 private:
  Index free_count() const { return found_.likelihood.score.size() - is_at_bound(); }
  Matrix to_callers_units(const Matrix& root) const;
  std::pair<Columns, Matrix> free_scores() const;

  JointModel model_;
  Maximum found_;
};

// As profile_likelihood. `estimate` and `c` are in the caller's units, and `c` gives nu no weight.
Vector joint_profile(const JointModel& model, const Vector& estimate, const Vector& c,
                     const Vector& grid, StoppingRule rule);

}  // namespace hetfast
