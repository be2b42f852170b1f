// y = x'b + e with Var e = v(z'g). Inside, b and g are coefficients of orthonormal columns, so
// nothing depends on units; they are reported in the caller's. Log likelihoods leave out the
// constant sum of ln(w) / 2 that analytic weights add.
#pragma once

#include "scedastic/effects.hpp"
#include "scedastic/forms.hpp"

namespace hetfast {

// A point in the parameter space. The mean is held as a move from a least-squares fit.
struct Parameters {
  MeanFit base;
  Vector move;
  Vector variance;

  Vector mean_params() const { return base.params_after(move); }
  Column residuals() const { return base.fit->residuals_after(move); }
};

// The form's response to some residuals, regressed on z.
struct ResidualRegression {
  std::shared_ptr<const LeastSquares> fit;
  Vector variance;
  Matrix bread_root;         // in the coordinates of `variance`
  Index zero_residuals = 0;  // left out, because their log is infinite
};

class VarianceModel {
 public:
  // The first of `exog_var` must be a constant: see whether z_fit() agrees before going on.
  VarianceModel(const LeastSquares& ols, const Columns& exog_var, FormName form,
                std::optional<MeanEffects> effects, bool frequency);

  const VarianceForm& form() const { return *form_; }
  const LeastSquares& ols() const { return *ols_; }
  const std::optional<MeanEffects>& effects() const { return effects_; }
  const RowWeights& weights() const { return weights_; }
  // A regression on z under the copies alone, whose orthonormal columns define the coordinates of
  // g.
  const LeastSquares& z_fit() const { return *z_fit_; }
  const WorkingBasis& z() const { return z_; }
  const ResidualRegression& two_step() const { return two_step_; }
  double rows() const { return weights_.observations(); }
  double ols_variance() const { return ols_->ssr() / rows(); }

  // The residuals, enlarged by as much as any effects have shrunk them.
  Column restored_residuals(const Parameters& at) const;
  ResidualRegression regress_residuals(const Column& residuals) const;

  // The coefficients that give the same index in every row.
  Vector constant_index(double index) const;
  Parameters at_ols(Vector variance) const;
  // The mean refitted by weighted least squares under these variances.
  Parameters at_wls(Vector variance) const;
  // Nothing if the weights are so extreme that they leave the mean undetermined.
  std::optional<Parameters> try_wls(Vector variance) const;
  Parameters homoscedastic() const;
  double homoscedastic_loglike(bool restricted) const;

  // Any parameters after those of z are ignored.
  Column index(const Vector& variance) const;
  Column precisions(const Vector& variance) const;
  // The root of a row's weight in the mean's regression, from that of its precision.
  Columns weight_root(const Column& precision_root) const;
  // Each working column of z times `factor`, which is one column or none.
  Columns z_times(const Columns& factor) const;
  // The number of rows where the index is outside the form's range.
  Index invalid_rows(const Vector& variance) const;
  // The share of the step from `valid` to `wanted` that stays within that range: one if all does.
  double valid_share(const Vector& valid, const Vector& wanted) const;
  Vector var_params(const Vector& variance) const;

 private:
  ResidualRegression regress_on(const Columns& z, const Column& residuals) const;
  Column response(const Column& residuals) const;
  double zero_residual() const;

  const VarianceForm* form_;
  std::shared_ptr<const LeastSquares> ols_, z_fit_;
  std::optional<MeanEffects> effects_;
  RowWeights weights_;
  WorkingBasis z_;
  ResidualRegression two_step_;
};

}  // namespace hetfast
