// The variables of a factor's slopes, made orthonormal within each level. The effects are solved in
// that basis, so a variable far from zero, such as a year, costs no accuracy.
#pragma once

#include "engine/columns.hpp"

namespace hetfast {

inline constexpr Index kMostSlopes = 16;

struct SlopeBasis {
  // One for each variable, of weighted mean square one in each level; or zero, where the level's
  // effect and the earlier variables explain it.
  Columns loadings;
  // These have a row for each variable and a column for each level.
  Matrix centres, identified;
  // For loading j, a constant and the coefficients of the first j + 1 variables less their centres.
  // Where it is not identified, they give what the others leave of the variable, in units of its
  // rounding.
  std::vector<Matrix> coefficients;
};

// `has_level` says whether each level has an effect beside its slopes. `weights` is one column, or
// none. Throws NonFiniteError at a value that is not finite.
SlopeBasis slope_basis(const Column& codes, Index levels, const Columns& variables, bool has_level,
                       const Columns& weights);

// About how many times its own rounding a loading holds of the rounding in its variable.
double rounding_growth(const Column& loading);

}  // namespace hetfast
