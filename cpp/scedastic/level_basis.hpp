// Orthonormal columns and the dummies of some factors: what spans a mean, or a log variance. A
// vector of coefficients has those of the columns, and then those of each factor's levels.
#pragma once

#include "engine/large_arrays.hpp"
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
  Vector sums_in_one_pass(const Column& values, const Columns& others) const;

  Columns working_;
  Matrix to_orthonormal_;
  std::vector<Factor> factors_;
};

// The values of a column that several passes will read. They are stored if the rows are in memory.
class HeldColumn {
 public:
  explicit HeldColumn(const Column& values) { assign(values); }

  // Overwrites the store, so earlier copies of column() change too. `values` may depend on it.
  void assign(const Column& values);
  const Column& column() const { return column_; }
  bool is_stored() const { return store_ != nullptr; }

 private:
  std::shared_ptr<LargeArray<double>> store_;
  Column column_;
};

inline Column held(const Column& values) { return HeldColumn(values).column(); }

}  // namespace hetfast
