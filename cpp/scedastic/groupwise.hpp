// y = x'b + e with one variance for each group. The variances are concentrated out of the
// likelihood, so the search is over b alone and no matrix has a row and a column for each group.
#pragma once

#include <optional>

#include "engine/convergence.hpp"
#include "scedastic/effects.hpp"

namespace hetfast {

struct GroupwiseModel {
  std::shared_ptr<const LeastSquares> ols;
  Column codes;
  // The observations in each group. Its rows may be fewer, if they have the same cross-products.
  Vector counts;
  std::optional<MeanEffects> effects;
  RowWeights weights;
};

struct GroupwiseFit {
  // The mean is held as a move from a least-squares fit, in that fit's orthonormal coordinates.
  MeanFit base;
  Vector move;
  Matrix information;  // X'WX in those coordinates
  Vector variances;    // at an analytic weight of one
  // Of the two-step method: each group's observations, less the leverage of any effects there.
  Vector df;
  double loglike = kNaN;  // without the log determinant of analytic weights
  Convergence convergence;

  Vector params() const { return base.params_after(move); }
  Column residuals() const { return base.fit->residuals_after(move); }
  // F, with FF' the inverse of X'WX; NaN if that is singular.
  Matrix covariance_root() const;
};

// Variances from the OLS residuals, then WLS, which is the fit's `base`. If a variance is zero the
// outcome is a collapse.
GroupwiseFit groupwise_two_step(const GroupwiseModel& model);

// Oberhofer-Kmenta steps from `start` or from OLS, then Newton steps near the optimum.
GroupwiseFit groupwise_maximum(const GroupwiseModel& model, const std::optional<Vector>& start,
                               StoppingRule rule);

// The highest likelihood where ln v_0 (if `group` is 0) or ln v_group - ln v_0 is each value of
// `grid`; NaN where no maximum was found. The search sets out from `start`.
Vector groupwise_profile(const GroupwiseModel& model, const Vector& start, Index group,
                         const Vector& grid, StoppingRule rule);

}  // namespace hetfast
