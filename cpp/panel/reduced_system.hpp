// The system S v = b for the effects of the other factors, once the main one is removed.
#pragma once

#include "panel/group_kernels.hpp"
#include "panel/preconditioner.hpp"

namespace hetfast {

class ReducedSystem {
 public:
  // `weights` is one column, or none.
  ReducedSystem(std::shared_ptr<const Incidence> incidence, const Columns& weights);

  // `right` has a row for each column to demean, and `sizes` their sums of squares within the main
  // factor. Overwrites it with the solution.
  Convergence solve(Matrix& right, const Vector& sizes) const;

  // What one solve can leave to the next.
  struct Guide {
    explicit Guide(const ReducedSystem& system);
    Preconditioner preconditioner;
    bool is_strengthened = false;
  };
  // A row is solved once its error is below its `tolerances` times the root of its size, or has
  // fallen to the share `fall` of what it was at first.
  Convergence solve(Matrix& right, const Vector& sizes, const Vector& tolerances, double fall,
                    Guide& guide) const;

  // The sums, in each of the other levels, of the rows' weights times their groups' values.
  Matrix spread(const Matrix& main_values) const;

  // Takes from each group's `main_effects` its mean of the others' `effects`.
  void subtract_means(const Matrix& effects, Matrix& main_effects) const;

  // These two form S densely.
  Index dense_rank() const;
  // The hat diagonal of all the dummies, without the row's own weight.
  Column leverage_per_weight() const;

 private:
  using Tables = std::vector<LargeArray<double>>;

  Tables tables_for(Index count) const;
  void sum_parts(const Matrix& in, Index count, Matrix& out, const Tables& tables,
                 const std::function<void(const GroupRange&, double*)>& add_part) const;
  Index most_couplings() const { return std::max<Index>(4 * incidence_->rows(), 1'000'000); }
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
