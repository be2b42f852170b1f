#pragma once

#include "linear/decomposition.hpp"

namespace hetfast {

// Columns that span the regressors and are safe to form cross-products of, in doubles.
struct WorkingBasis {
  Columns columns;
  Vector shifts;          // to be taken from `columns`; may be empty
  Matrix to_orthonormal;  // (columns - shifts) times this is LeastSquares::orthonormal()
};

class LeastSquares {
 public:
  // `weights` is one column that is nowhere negative, or none.
  LeastSquares(const Columns& exog, const Column& endog, const Columns& weights = {});
  // Given the weighted cross-products of [X y].
  LeastSquares(const Columns& exog, const Column& endog, const Columns& weights,
               const Matrix& gram);

  // One for each response, with one pass for all unless accuracy needs more.
  static std::vector<LeastSquares> of_each(const Columns& exog, const Columns& responses,
                                           const Columns& weights);

  // The same regression under other weights.
  LeastSquares reweighted(const Columns& weights) const;

  // Of minimum norm if the rank is short.
  const Vector& params() const { return params_; }
  // B, with BB' the pseudo-inverse of X'WX.
  const Matrix& bread_root() const { return bread_root_; }
  const Matrix& null_space() const { return null_space_; }
  // R with R'R = X'WX: it turns coefficients of X into coefficients of orthonormal().
  Matrix r_factor() const;
  Vector orthonormal_params() const;

  Index rank() const { return static_cast<Index>(kept_.size()); }
  Index rows() const { return row_count(d_.columns); }
  Index constant() const { return d_.constant != 0.0 ? d_.order[0] : -1; }
  double constant_value() const { return d_.constant; }
  Path path() const { return d_.path; }
  const Columns& weights() const { return d_.weights; }

  double weight_sum() const;
  // ln |X'WX|, of the independent regressors.
  double log_determinant() const;
  double ssr() const { return d_.factors.pivots[regressors()]; }
  // About the mean if there is a constant, else about zero.
  double ess() const;
  double uncentered_tss() const;
  bool exact_fit() const { return ssr() == 0.0; }

  // Times a power of two, which costs nothing.
  Column residuals(double power_of_two = 1.0) const;
  // The residuals once `move` is added to orthonormal_params().
  Column residuals_after(const Vector& move) const;
  Column fitted() const;
  // XB, which is orthonormal under the weights.
  Columns orthonormal() const;
  WorkingBasis working_basis() const;
  // `factor` times each column of the working basis, in units that keep their squares within range,
  // and the matrix that turns these into `factor` times orthonormal(). `factor` is like a residual.
  std::pair<Columns, Matrix> working_scores(const Column& factor) const;
  // Under frequency weights, that of one copy of the row.
  Column leverage(bool frequency) const;
  // Columns that span all squares and products of the regressors, whatever their origin and units.
  Columns products() const;
  // The regression of `endog` on them under the same weights. It needs a constant.
  LeastSquares on_products(const Column& endog) const;

 private:
  explicit LeastSquares(Decomposition decomposition);

  Index regressors() const { return static_cast<Index>(d_.order.size()); }
  Columns shifted_regressors() const;
  Columns standardised() const;
  Column orthonormal_norms() const;
  double length(Index j) const { return std::sqrt(d_.factors.pivots[kept_[j]]); }
  Matrix normalised(const Matrix& steps) const;
  Matrix orthonormal_steps() const { return normalised(d_.factors.steps.high); }
  Matrix unshifted(Matrix steps) const;
  Matrix unshifted_loadings() const;
  Matrix in_callers_order(const Matrix& rows) const;
  Vector refinement(const Vector& residual_steps) const;
  void take_minimum_norm(const Matrix& steps);

  Decomposition d_;
  std::vector<Index> kept_;  // the independent regressors
  Vector params_;
  Matrix bread_root_, null_space_;
};

}  // namespace hetfast
