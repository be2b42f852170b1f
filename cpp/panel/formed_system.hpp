// S written out, where that is far smaller than the rows: one factor whose levels few groups link,
// as firms when workers seldom move, beside factors with few levels, as years. No slopes.
#pragma once

#include <Eigen/SparseCore>

#include "panel/incidence.hpp"

namespace hetfast {

class FormedSystem {
 public:
  // The factor with the links, or -1 if the panel is not of this kind. `pairs` has, for each
  // factor, the pairs of its levels that meet in a group.
  static Index linked_factor(const Incidence& incidence, const std::vector<double>& pairs);

  // `weights` are in sorted order, or empty.
  FormedSystem(const Incidence& incidence, const std::vector<double>& weights, Index linked);

  // On blocks, as conjugate gradients hold them.
  void multiply(const Matrix& in, Matrix& out) const;

  // The elements between different levels of the linked factor.
  const Eigen::SparseMatrix<double>& links() const { return links_; }
  // Whether some levels are many links apart, so that the diagonal is a poor guide.
  bool has_long_paths() const;

 private:
  struct Part;
  Part form(const Incidence& incidence, const std::vector<double>& weights, Index first_group,
            Index stop_group) const;
  template <Index kRows>
  void multiply_rows(const double* in, double* out) const;
  // The levels of the other factors are the border's, in their order.
  Index border_row(Index level) const { return level < first_ ? level : level - (stop_ - first_); }
  Index border_level(Index row) const { return row < first_ ? row : row + (stop_ - first_); }

  Index linked_, first_, stop_, border_count_;
  Matrix border_;  // the rows of S for those levels, padded to whole packets
  Eigen::SparseMatrix<double> links_;
};

}  // namespace hetfast
