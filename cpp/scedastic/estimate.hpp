// A fitted variance model, in the caller's units.
#pragma once

#include "scedastic/feasible.hpp"
#include "scedastic/maximise.hpp"

namespace hetfast {

enum class Method { ml, reml, twostep, threestep, iterated };
enum class CovarianceType { information, hessian, opg, robust };

// `values` holds the mean's coefficients and then the variance's, or the latter alone.
Parameters from_callers_units(const VarianceModel& model, const Vector& values);

// The covariance is basis M basis', where M is a meat made of the scores of one copy of each row.
struct ScoreSandwich {
  Matrix basis;
  Columns scores;
};

// F with FF' the covariance of that type. `score_products` is called only if it is needed.
Matrix root_of_likelihood(CovarianceType type, const Matrix& information,
                          const Matrix& negative_hessian,
                          const std::function<Matrix()>& score_products);

class VarianceEstimate {
 public:
  VarianceEstimate(VarianceModel model, Method method, const std::optional<Vector>& start,
                   StoppingRule rule);

  Vector params() const { return at_.mean_params(); }
  Vector var_params() const { return model_.var_params(at_.variance); }
  const Convergence& convergence() const { return convergence_; }
  // The restricted one under REML.
  double loglike() const { return likelihood_.value; }
  // The regression of the mean, weighted by the fitted variances.
  MeanFit weighted_fit() const;

  // F with FF' the covariance of (params, var_params), or of var_params alone for a method based on
  // regressions, which has only `information` and `robust`. NaN where it does not exist.
  Matrix covariance_root(CovarianceType type) const;
  // The parts of `robust`, for a meat that sums the scores within clusters.
  ScoreSandwich sandwich() const;

 private:
  bool maximises() const { return method_ == Method::ml || method_ == Method::reml; }
  void finish_regressions();
  struct Curvature {
    Matrix information, negative_hessian;
    Columns effect_slopes;  // none without effects
  };
  Curvature curvature(bool with_hessian) const;
  Matrix to_callers_units(const Matrix& root) const;
  Matrix likelihood_root(CovarianceType type) const;
  Matrix regression_root(bool robust) const;
  // As working columns, and the matrix that takes them to the coordinates of the parameters.
  std::pair<Columns, Matrix> row_scores(const Curvature& here) const;
  Matrix score_products(const Curvature& here) const;

  VarianceModel model_;
  Method method_;
  Parameters at_;
  Convergence convergence_;
  Likelihood likelihood_;  // only its value, unless it was maximised
  ResidualRegression regression_;
  Matrix response_meat_;
};

}  // namespace hetfast
