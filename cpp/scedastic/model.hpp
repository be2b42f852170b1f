// y = x'b + e with Var e = v(z'g). Inside, b and g are coefficients of orthonormal columns, so
// nothing depends on units; they are reported in the caller's.
#pragma once

#include "linear/least_squares.hpp"
#include "scedastic/forms.hpp"

namespace hetfast {

// A point in the parameter space. The mean is held as a move from a least-squares fit.
struct Parameters {
  std::shared_ptr<const LeastSquares> base;
  Vector move;
  Vector variance;

  Vector mean_params() const;
  Column residuals() const;
};

class VarianceModel {
 public:
  // The first of `exog_var` is a constant.
  VarianceModel(const LeastSquares& ols, const Columns& exog_var, FormName form);

  const VarianceForm& form() const { return *form_; }
  const LeastSquares& ols() const { return *ols_; }
  // The form's response to the OLS residuals, regressed on z.
  const LeastSquares& auxiliary() const { return auxiliary_; }
  const WorkingBasis& z() const { return z_; }
  double rows() const { return static_cast<double>(ols_->rows()); }

  // The coefficients that give the same index in every row.
  Vector constant_index(double index) const;
  Parameters at_ols(Vector variance) const;
  // The mean refitted by weighted least squares under these variances.
  Parameters at_wls(Vector variance) const;
  Parameters homoscedastic() const;
  double homoscedastic_loglike() const;

  Column index(const Vector& variance) const;
  Column precisions(const Vector& variance) const;
  Vector var_params(const Vector& variance) const;

 private:
  const VarianceForm* form_;
  std::shared_ptr<const LeastSquares> ols_;
  LeastSquares auxiliary_;
  WorkingBasis z_;
};

// A residual below this share of the root mean square is zero but for rounding.
inline constexpr double kZeroResidual = 1e-10;

}  // namespace hetfast
