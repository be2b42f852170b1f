// One regression for each group of rows and each response. A group is fitted whole by one thread,
// so the bits do not depend on the threads.
#pragma once

#include "many/batch_rows.hpp"

namespace hetfast::batch {

// Under `other`, the caller is to find the errors of every fit that has any.
enum class Errors { classical, hc0, hc1, hc2, hc3, cluster, hac, other };

// What is to be said of a fit. Python has the same numbers.
enum Flag : std::int32_t {
  kTooFew = 1,
  kNoDf = 2,
  kExact = 4,
  kCollinear = 8,
  kOneCluster = 16,
  kSaturatedRow = 32,
  kOnlySingletons = 64,
  kLeftToCaller = 128,  // too large to copy, or with errors that need the single fit's care
  kZeroColumn = 256,
};

// All the columns are stored ones. `weights` are positive, and labels are codes.
struct Problem {
  Columns exog, endog, weights, effects, clusters;
  bool frequency = false;
  bool drops_missing = false;  // rows with NaN in `exog` or `endog`; any other NaN throws
  Errors errors = Errors::classical;
  bool fixest = false;
  bool corrects = false;  // the small-sample factor of cluster and HAC errors
  // HAC's weights from lag 0 on. Of several, a fit takes that of its rule-of-thumb number of lags.
  // With none, it chooses Bartlett's by the rule of Newey and West (1994).
  std::vector<Vector> windows;
};

// Row-major, with a row for each group and response, the responses of a group together. The caller
// fills them with NaN, or zero where they count.
struct Tables {
  double *params, *covariances, *nobs, *df_resid, *rsquared, *scale, *clusters;
  std::int32_t* flags;
  std::int32_t *missing, *singletons;  // for each group
};

// Of a collinear group: a row for each combination of the regressors that is zero, padded to k x k.
using Dependencies = std::pair<Index, Eigen::Matrix<double, -1, -1, Eigen::RowMajor>>;

// Fits the groups from `first` on, for about a tenth of a second, and returns where it stopped.
// Any `residuals` get a row for each row of the data, and a column for each response.
Index fit_groups(const Problem& problem, const GroupRows& rows, Index first, const Tables& tables,
                 double* residuals, std::vector<Dependencies>& dependencies);

}  // namespace hetfast::batch
