// Weighted sums over many lags. The weight at position l is on lag l + 1.
#pragma once

#include "engine/types.hpp"

namespace hetfast {

// Adds to out[t], for t below `outputs`, the weighted sum of those x before t. No sum is touched by
// the rounding of a later x.
void add_lagged_sums(const Vector& weights, const double* x, Index count, double* out,
                     Index outputs);

// Whether the next two are quicker than that over a whole series.
bool suits_transform(Index lags, Index dates);
// Each sum is rounded as the largest x is.
void add_transformed_sums(const Vector& weights, const double* x, Index dates, double* out);
// For positive sums, each of which may be off by 1e-11 of its size.
void add_lagged_sums_quickly(const Vector& weights, const double* x, Index dates, double* out);

// What the derivatives need of one series x, and of its adjoints, under several sets of weights.
struct LagSums {
  Matrix lagged;   // at each date, the weighted sum of the x before it; not for the first set
  Matrix leading;  // at each date, the weighted sum of the adjoints after it
  Vector cross;  // at each lag, the sum over dates of x times the adjoint that much later; zero if
                 // there is one set
};

// `weights` has a column for each set. The two tables get `rows` rows, zero past the last date.
LagSums lag_sums(const Matrix& weights, const double* x, const double* adjoints, Index dates,
                 Index rows);

}  // namespace hetfast
