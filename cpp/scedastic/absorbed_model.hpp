// y = x'b + e with ln Var e = z'g, where z, and perhaps x, include the dummies of absorbed factors.
// As in VarianceModel, log likelihoods leave out the constant that analytic weights add.
#pragma once

#include "scedastic/effects.hpp"
#include "scedastic/level_basis.hpp"

namespace hetfast {

// Coefficients of the model's two bases. Those of the mean are a move from the OLS fit.
struct AbsorbedPoint {
  Vector mean, variance;
};

class AbsorbedModel {
 public:
  // `z_fit` is any regression on z less its effects. It and `absorber` are weighted by the copies
  // of each row. `offset` is none, or one column that is added to the log variance.
  AbsorbedModel(const LeastSquares& ols, std::optional<MeanEffects> effects,
                const LeastSquares& z_fit, Absorber absorber, bool frequency, Columns offset);

  const LeastSquares& ols() const { return *ols_; }
  const std::optional<MeanEffects>& effects() const { return effects_; }
  const LeastSquares& z_fit() const { return *z_fit_; }
  const Absorber& absorber() const { return absorber_; }
  const RowWeights& weights() const { return weights_; }
  const LevelBasis& x() const { return x_; }
  const LevelBasis& z() const { return z_; }
  double rows() const { return weights_.observations(); }
  double ols_variance() const { return ols_->ssr() / rows(); }

  // OLS, with its variance in every row.
  AbsorbedPoint homoscedastic() const;
  Column residuals(const Vector& mean) const { return x_.subtract(ols_->residuals(), mean); }
  Column log_precisions(const Vector& variance) const;
  Column precisions(const Vector& variance) const;
  // The precisions times the caller's weights of either kind.
  Column mean_weights(const Vector& variance) const;
  // Of the variances, as a share of that of OLS.
  double smallest_share(const Vector& variance) const;

 private:
  std::shared_ptr<const LeastSquares> ols_, z_fit_;
  std::optional<MeanEffects> effects_;
  Absorber absorber_;
  RowWeights weights_;
  LevelBasis x_, z_;
  Column negative_offset_;
};

// The inverse of the information of the mean, under one set of weights.
class MeanMetric {
 public:
  // The regressors' effects are found to the share `fall`. It and its methods throw NonFiniteError
  // if the weights are too extreme.
  MeanMetric(const AbsorbedModel& model, const Vector& variance, double fall);

  // The scoring step.
  Vector step(const Vector& score, double fall);
  // The length of its part for the slopes, in standard errors.
  double slope_norm() const { return slope_norm_; }
  Matrix solve_levels(Matrix sums, double size, double fall);
  // F with FF' the inverse information of the slopes; and their columns less the effects, times F.
  const Matrix& root();
  Columns orthonormal();

 private:
  const AbsorbedModel& model_;
  Columns weights_;
  double fall_, slope_norm_ = 0.0;
  std::optional<LevelSolver> solver_;
  Matrix effects_, root_;  // found when first needed
};

}  // namespace hetfast
