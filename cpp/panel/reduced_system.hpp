// The system S v = b for the effects of the other factors, once the main one is removed.
#pragma once

#include "panel/formed_system.hpp"
#include "panel/group_kernels.hpp"
#include "panel/preconditioner.hpp"

namespace hetfast {

class ReducedSystem {
 public:
  // `weights` is one column, or none. `bases` are null unless some factor has slopes.
  ReducedSystem(std::shared_ptr<const Incidence> incidence, const Columns& weights,
                std::shared_ptr<const GroupBases> bases);

  // `right` has a row for each column to demean, and `sizes` their sums of squares within the main
  // factor. Overwrites it with the solution.
  Convergence solve(Matrix& right, const Vector& sizes) const;

  // What one solve can leave to the next.
  struct Guide {
    explicit Guide(const ReducedSystem& system);
    Preconditioner preconditioner;
    bool is_strengthened = false;
    std::unique_ptr<FormedSystem> formed;  // while it serves in place of the rows
    bool tries_diagonal = false;           // on that, before the links
  };
  // A row is solved once its error is below its `tolerances` times the root of its size, or has
  // fallen to the share `fall` of what it was at first.
  Convergence solve(Matrix& right, const Vector& sizes, const Vector& tolerances, double fall,
                    Guide& guide) const;

  // The sums, in each of the other levels, of the rows' weights times their groups' values.
  // Here and below, a group's column holds the values of each of its terms in turn.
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
  double rounding_scale(const Matrix& solution, Index row) const;
  Vector ridged_diagonal() const;
  void remove_totals(Matrix& block) const;
  const double* row_weights() const { return weights_.empty() ? nullptr : weights_.data(); }
  Index main_terms() const { return bases_ ? bases_->terms() : 1; }
  GroupRange range(Index part, Index parts) const {
    return {*incidence_, row_weights(), bases_.get(), part, parts};
  }
  Factorisation dense_factors() const;
  std::vector<double> leverage_with_slopes(const Matrix& inverse) const;

  std::shared_ptr<const Incidence> incidence_;
  std::shared_ptr<const GroupBases> bases_;
  std::vector<double> weights_;
  Vector diagonal_, level_weights_;
  std::vector<double> pairs_;  // for each factor, the pairs of its levels that meet in a group
  double all_pairs_ = 0.0;
};

}  // namespace hetfast
