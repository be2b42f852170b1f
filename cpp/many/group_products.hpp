// Least squares in groups whose rows lie in several shards. A shard gives each group's
// cross-products in double-double, so that they can be added and still resolve an ill-conditioned
// group. Every table here has a column for each group.
#pragma once

#include "engine/columns.hpp"
#include "engine/double_double.hpp"

namespace hetfast {

// The rows of one shard, in memory.
struct GroupedRows {
  Columns columns;  // the regressors, a column of ones, then the responses
  Index regressors;
  Columns weights;  // one column, or none
  Column codes;
  Matrix shifts;  // to be taken from `columns`, in each group
};

// The products of the regressors and the ones with every column, and then each column's square.
SplitMatrix group_products(const GroupedRows& rows);

struct GroupSolutions {
  // Turn the columns into orthonormal regressors (zero for a redundant one), and then residuals:
  // the coefficients of the first regressor in each of those, then the second's, and so on.
  SplitMatrix steps;
  // For each regressor, zeros or the combination by which it is redundant; and the rounding in
  // that.
  Matrix dependencies;
  // For each response: the residual, centred and uncentred sums of squares.
  Matrix squares;
  Vector ranks;          // NaN where the sums left the range of a double
  Vector have_constant;  // one where the regressors span a constant
};

GroupSolutions solve_group_products(const SplitMatrix& products, Index regressors,
                                    const Matrix& shifts);

// Sums of the squares of the rows' influence on the coefficients. A meat would be rounded relative
// to its largest direction, and so lose a coefficient that rests on small residuals.
struct GroupSandwiches {
  Matrix covariances;  // one for each response
  Matrix saturated;    // the same sum over the rows of leverage one, with residuals of one
  Vector largest_leverage;
};

// `type` is 0 to 5 for HC0 to HC5, and 6 for HC4m; HC1's factor is left out. `bread_roots` are
// row-major. `leverage` has each group's mean and its largest, which only HC5 reads. Under
// `frequency` weights, it is a copy's.
GroupSandwiches group_sandwiches(const GroupedRows& rows, const SplitMatrix& steps,
                                 const Matrix& bread_roots, int type, const Matrix& leverage,
                                 bool frequency);

}  // namespace hetfast
