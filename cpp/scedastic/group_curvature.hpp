// The negative Hessian and the scores of a groupwise fit, without a dummy for any group.
//
// With a = ln v, a row's scores are x e / v and s = (e^2 / v - 1) / 2. In the coordinates of the
// fit's `covariance_root` the negative Hessian is [[I, E], [E', C]], where E has each group's sum
// of x e / v. Each row belongs to one a, so C = diag(n / 2): the matrix is an arrow, and its
// inverse is a diagonal matrix plus one of low rank.
//
// Absorbed effects change nothing if each level lies within a group. Those that cross the groups
// make C = diag(n / 2) - U'WPU, where U holds the residuals, in a column for each group, and P is
// the projection on the effects. That is dense, but its product with a vector is one absorption.
//
// Analytic weights divide v. Scores are those of one copy of a row, and sums count every copy.
//
// A table has a column for each group. A direction, a combination of the a, is a row of a table.
#pragma once

#include "scedastic/groupwise.hpp"
#include "scedastic/log_variances.hpp"

namespace hetfast {

class GroupCurvature {
 public:
  // The most columns that are absorbed together. For so few groups C is formed at once; for more,
  // conjugate gradients give all that the mean needs.
  static constexpr Index kBlock = 128;

  // Of the two-step method, whose variances do not depend on its mean.
  GroupCurvature(const GroupwiseModel& model, const GroupwiseFit& fit);
  // At the maximum. `crossed` marks the absorbed factors that cross the groups. With `by_scores`,
  // their outer product stands for the negative Hessian.
  GroupCurvature(const GroupwiseModel& model, const GroupwiseFit& fit, std::vector<bool> crossed,
                 bool by_scores);

  // If it is not positive definite, nothing else can be asked for.
  bool is_singular() const { return !root_; }

  // F, with FF' the mean's block of the inverse; and the mean's scores, net of the other
  // parameters', times F.
  const Matrix& mean_root() const { return root_.value(); }
  Columns mean_scores() const;

  // What follows these two needs an arrow, or C in full. Where there is neither, they give one.
  // The crossed factors' L dummies join the regressors, which restores the arrow: n L^2 operations.
  GroupCurvature with_dummies() const;
  // A column is absorbed for each of the G groups, and C is inverted: G^3 operations.
  GroupCurvature in_full() const;

  // From the inverse, or from its sandwich round independent scores, which needs an arrow.
  LogVarianceErrors errors(bool sandwich) const;
  // L and D, where the inverse has D + L'L for the `chosen` groups' log variances, and -FL between
  // the mean and them.
  std::pair<Matrix, Matrix> inverse_among(const std::vector<Index>& chosen) const;
  // B and scores S, where each row moves those log variances by B times its row of S.
  std::pair<Matrix, Columns> influence(const std::vector<Index>& chosen) const;
  // Those moves for every group, summed within clusters: a row a group. It needs an arrow.
  Matrix summed_influence(const Factor& clusters) const;

 private:
  struct OuterProduct {
    Matrix corner, edge;
    Vector squares;
  };
  // C and its inverse; and for one block of groups, `after_effects` of the `unit_directions`.
  struct FullBlock {
    Matrix matrix, inverse;
    Columns absorbed;
  };

  Index groups() const { return diagonal_.size(); }
  void require_inverse_among(const std::vector<Index>& chosen) const;
  void read_rows(const Column& residuals, const Vector& weights);
  Matrix sums_by_group(const Columns& terms) const;
  void add_regressors(const WorkingBasis& basis);
  void invert_arrow(const Matrix& corner);
  void invert_in_full();
  void eliminate(const Matrix& corner, const Matrix& slopes);
  OuterProduct outer_product(const Matrix& turn) const;

  Matrix unit_directions(Index first, Index count) const;
  Columns after_effects(const Matrix& directions) const;
  Matrix times(const Matrix& directions, const Columns& absorbed) const;
  std::optional<Matrix> solve(const Matrix& right) const;
  Columns scores(Matrix directions, const Columns& absorbed, const Matrix& mean_move) const;

  RowWeights given_;
  Column codes_, residuals_, weighted_residuals_, score_;
  Columns weights_;  // of the weighted regression
  Vector variances_, diagonal_;
  Vector inflation_;  // of the two-step method: rows over degrees of freedom
  Columns mean_;      // times to_orthonormal_, the scores of the mean
  Matrix to_orthonormal_, edge_;
  std::optional<Absorber> absorber_;  // only where effects cross the groups
  std::vector<bool> crossed_;
  std::shared_ptr<const FullBlock> full_;

  // The variances' block of the inverse is inverse(C) + L'L, for these loadings L.
  std::optional<Matrix> root_;
  Matrix loadings_;
};

}  // namespace hetfast
