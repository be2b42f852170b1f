// Heteroscedasticity-consistent meats. Each type is a weight on the squared residual.
#pragma once

#include "linear/least_squares.hpp"

namespace hetfast {

enum class HcType { hc0, hc1, hc2, hc3, hc4, hc4m, hc5 };

// In the fit's orthonormal basis, where the bread is the identity.
struct HcMeat {
  Matrix root;
  Index saturated_rows = 0;  // rows of leverage one, which HC2 to HC5 must leave out
  Matrix saturated;          // the projector on those rows, if there are any
  // Only if is_graded(root): the column whose product with orthonormal() has this meat.
  Columns factor;
};

// Rounding in a meat is relative to its largest direction. This tells, from semidefinite_root() of
// the meat, whether another direction is so much smaller that it may keep under eight digits.
bool is_graded(const Matrix& root);

// `frequency` reads the fit's weights as counts of rows, times any `precisions`. The next two
// describe any effects that were absorbed. Any `instruments` multiply the residuals in place of
// orthonormal().
HcMeat hc_meat(const LeastSquares& fit, HcType type, bool frequency, double absorbed_df = 0.0,
               const Columns& absorbed_leverage = {}, const Columns& instruments = {},
               const Columns& precisions = {});

}  // namespace hetfast
