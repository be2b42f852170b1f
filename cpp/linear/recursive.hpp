// Statistics that take the rows one after another.
#pragma once

#include "engine/columns.hpp"

namespace hetfast {

struct RecursiveFit {
  Vector errors;  // of predicting each row from those before it
  Vector shares;  // the error variance over that of the prediction error; zero if none is possible
  Matrix params;  // a column for each row, from the rows up to it; NaN before `first`
};

// `columns` are the regressors, then the response. The coefficients are found from row `first` on,
// and the rows up to it must identify them. None are kept if it is negative.
RecursiveFit recursive_least_squares(const Columns& columns, double ridge, Index first);

// The largest size that the running sum of one column reaches.
double partial_sum_peak(const Column& column);

}  // namespace hetfast
