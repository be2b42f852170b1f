// Fitting one series, or many.
#pragma once

#include <string>

#include "volatility/search.hpp"

namespace hetfast {

enum class VolatilityCovariance { robust, hessian, opg, information, bw };

struct FitOptions {
  Backcast backcast;
  VolatilityCovariance covariance = VolatilityCovariance::robust;
  StoppingRule rule{200, 1e-8};
  std::optional<Vector> start;
  Restrictions restrictions = {};
};

// In the caller's units.
struct VolatilityFit {
  std::string error;  // why the series could not be fitted; then nothing else is set
  Vector params;
  // Along the active constraints. A parameter that they pin has a variance of NaN, and covariances
  // of zero. If the matrix to invert is not positive definite even there, the variance's parameters
  // are held fixed too, and get NaN throughout.
  Matrix covariance;
  double loglike = kNaN;
  double backcast = kNaN;  // the variance before the sample
  Convergence convergence;
  Constraints active;        // the bounds of omega are in standardised units
  std::vector<Index> fixed;  // these are pinned too
  bool is_targeted = false;
  Index dates = 0;
  bool start_was_used = false;
  double shortfall = 0.0;  // of the log likelihood, below a nested model's
  bool is_stuck = false;   // at the limit on iterations, where a higher one would not help
  // Of the likelihood outside the lanes, with those of nested models. Threads may waste a few more.
  Index evaluations = 0;
};

VolatilityFit fit_volatility(const VolatilityModel& model, const VolatilityData& data,
                             const FitOptions& options);

// Spreads the series over the threads, and first-order models over the SIMD lanes too. If
// `chained`, a fit starts where the one before it ended, within fixed runs of series.
std::vector<VolatilityFit> fit_volatilities(const VolatilityModel& model,
                                            const std::vector<VolatilityData>& series,
                                            const FitOptions& options, bool chained);

}  // namespace hetfast
