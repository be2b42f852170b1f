// The system S v = b for the effects of the other factors, once the main one is removed.
#pragma once

#include "panel/preconditioner.hpp"

namespace hetfast {

class ReducedSystem {
 public:
  // `weights` is one column, or none.
  ReducedSystem(std::shared_ptr<const Incidence> incidence, const Columns& weights);

  // `right` has a row for each column to demean, and `sizes` their sums of squares within the main
  // factor. Overwrites it with the solution.
  Convergence solve(Matrix& right, const Vector& sizes) const;

  // Takes from each group's `main_effects` its mean of the others' `effects`.
  void subtract_means(const Matrix& effects, Matrix& main_effects) const;

  // These two form S densely.
  Index dense_rank() const;
  // The hat diagonal of all the dummies, without the row's own weight.
  Column leverage_per_weight() const;

 private:
  using Tables = std::vector<LargeArray<double>>;

  void multiply(const Matrix& in, Index count, Matrix& out, const Tables& tables) const;
  void remove_totals(Matrix& block) const;
  const double* row_weights() const { return weights_.empty() ? nullptr : weights_.data(); }
  Factorisation dense_factors() const;

  std::shared_ptr<const Incidence> incidence_;
  std::vector<double> weights_;
  Vector diagonal_, level_weights_;
  std::vector<double> pairs_;  // for each factor, the pairs of its levels that meet in a group
  double all_pairs_ = 0.0;
};

}  // namespace hetfast
