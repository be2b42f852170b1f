// What is reported of the covariance of the groups' log variances.
#pragma once

#include "engine/types.hpp"

namespace hetfast {

struct LogVarianceErrors {
  Vector errors;  // of the first log variance, and of each other less the first; NaN if unknown
  double wald;    // of the hypothesis that they are all equal
};

// Under the covariance diag(`diagonal`) + L' `middle` L, where `loadings`, L, has a column for each
// group. The cost is linear in the groups.
LogVarianceErrors low_rank_errors(const Vector& variances, const Vector& diagonal,
                                  const Matrix& loadings = {}, const Matrix& middle = {});

// Under a full `covariance`, whose inverse is `precision`.
LogVarianceErrors dense_errors(const Vector& variances, const Matrix& covariance,
                               const Matrix& precision);

}  // namespace hetfast
