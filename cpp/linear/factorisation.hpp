// Gram-Schmidt on the columns of A, carried out on A'A: the LDL' form of Cholesky's method.
#pragma once

#include <functional>

#include "engine/double_double.hpp"

namespace hetfast {

struct Factorisation {
  // Unit upper triangular. Column j of A * steps is what the earlier columns leave of column j.
  SplitMatrix steps;
  // The inverse of `steps`.
  Matrix loadings;
  // The squared length of each remainder; zero for a column that was set aside.
  Vector pivots;
};

using Steps = Eigen::Ref<const Vector>;
// Given a column's steps and its pivot, whether later columns may be projected on it.
using KeepColumn = std::function<bool(const Steps& steps, double pivot)>;

// Reads the upper triangle. Works in double-double if `gram.low` is given; else `steps.low` is
// empty.
Factorisation factorise(const SplitMatrix& gram, const KeepColumn& keep);

}  // namespace hetfast
