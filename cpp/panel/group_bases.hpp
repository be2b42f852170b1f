// With slopes, the main factor is removed by a small regression in each of its groups, on its
// terms: the group's effect, if it has one, and the loadings.
#pragma once

#include "engine/hints.hpp"
#include "panel/absorber.hpp"

namespace hetfast {

class GroupBases {
 public:
  // `terms` share their codes. `weights` is one column, or none.
  GroupBases(std::vector<Factor> terms, const Columns& weights);

  Index terms() const { return static_cast<Index>(terms_.size()); }
  Index rank() const { return rank_; }

  // A lower triangle, row after row, that makes the group's terms orthonormal under the weights.
  // A term that the earlier ones explain has a row of zeros.
  const double* root(Index group) const { return roots_.data() + group * roots_.rows(); }
  static constexpr Index row_start(Index term) { return term * (term + 1) / 2; }

  // `table` has a column for each group, with the sums of some columns against each term in turn,
  // which become their coefficients. Returns the squares that each term adds to those before it,
  // with a row for each of the columns.
  Matrix solve(Matrix& table) const;

  // The hat diagonal of the terms, without the row's own weight.
  Column leverage_per_weight() const;

 private:
  std::vector<Factor> terms_;
  Matrix roots_;
  Index rank_ = 0;
};

// Turns sums against `count` terms into coefficients, given their root; and calls visit(term,
// value) with each orthonormal coordinate on the way.
template <class Value, class Visit>
HETFAST_INLINE void solve_in_group(const double* root, Index count, Value* values, Visit visit) {
  for (Index c = count - 1; c >= 0; --c) {
    const double* const row = root + GroupBases::row_start(c);
    Value sum = values[c] * row[c];
    for (Index e = 0; e < c; ++e) sum = sum + values[e] * row[e];
    visit(c, values[c] = sum);
  }
  for (Index e = 0; e < count; ++e) {
    Value sum = values[e] * root[GroupBases::row_start(e) + e];
    for (Index c = e + 1; c < count; ++c)
      sum = sum + values[c] * root[GroupBases::row_start(c) + e];
    values[e] = sum;
  }
}

}  // namespace hetfast
