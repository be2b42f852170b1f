// Orthogonalises the columns [X y] by the cheapest method that gives about 11 digits.
#pragma once

#include "engine/columns.hpp"
#include "linear/factorisation.hpp"

namespace hetfast {

enum class Path {
  cholesky,      // one pass
  refined,       // a second pass on the nearly orthogonal columns of the first (CholeskyQR2)
  double_double  // a second pass with 32 digits
};

// A remainder below this share of the numbers that cancelled in it is rounding noise.
inline constexpr double kRankTolerance = 1e-14;

struct Decomposition {
  Columns columns;           // the constant first if there is one, the other regressors, then y
  Columns weights;           // one column, or none
  std::vector<Index> order;  // the caller's position of each regressor
  double constant = 0.0;     // the value of the constant, or zero if there is none
  Vector shifts;             // `factors` describes the columns less these
  Vector magnitudes;         // the weighted length of the numbers behind each column
  Factorisation factors;
  Path path = Path::cholesky;
};

Decomposition decompose(const Columns& exog, const Column& endog, const Columns& weights);

// The same for each of several responses, which share the first pass.
std::vector<Decomposition> decompose_each(const Columns& exog, const Columns& responses,
                                          const Columns& weights);

// The same, given the weighted cross-products of [X y], which spare the first pass. That is made
// after all if X may have a constant, unless it is known to start with one.
Decomposition decompose(const Columns& exog, const Column& endog, const Columns& weights,
                        const Matrix& gram, bool starts_with_constant);

}  // namespace hetfast
