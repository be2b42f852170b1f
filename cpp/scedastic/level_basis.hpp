// Orthonormal columns and the dummies of some factors: what spans a mean, or a log variance. A
// vector of coefficients has those of the columns, and then those of each factor's levels.
#pragma once

#include "panel/less_effects.hpp"

namespace hetfast {

class LevelBasis {
 public:
  // The columns are those of `fit`, which are less the effects of `factors`.
  LevelBasis(const LeastSquares& fit, std::vector<Factor> factors);

  Index slopes() const { return to_orthonormal_.cols(); }
  Index levels() const { return level_count(factors_); }
  Index size() const { return slopes() + levels(); }
  const std::vector<Factor>& factors() const { return factors_; }
  Columns columns() const;

  // `from`, less the combination with these coefficients.
  Column subtract(const Column& from, const Vector& coefficients) const;
  // The product of `values` with each column and dummy, or with the dummies alone.
  Vector sums(const Column& values, bool with_slopes = true) const;

 private:
  Columns working_;
  Matrix to_orthonormal_;
  std::vector<Factor> factors_;
};

// The same values, stored if the rows are in memory, for a column that several passes will read.
Column held(const Column& column);
bool can_hold(const Column& column);

}  // namespace hetfast
