// The thresholds that every variance model's search shares.
#pragma once

#include <cmath>

namespace hetfast {

inline constexpr double kNewtonRange = 0.3;  // of the gradient
inline constexpr int kMaxHalvings = 60;
// The absorber is slowest where the weights are too extreme for it, so a climb soon gives up there.
// It puts that down to any variance below this share of the OLS variance.
inline constexpr int kMostFailedRefits = 8;
inline constexpr double kUnabsorbableShare = 1e-5;
// A residual below this share of the root mean square is zero but for rounding.
inline constexpr double kZeroResidual = 1e-10;
// A row whose residual keeps less of its error's variance is fitted exactly by the effects.
inline constexpr double kNoShare = 1e-10;
// To keep eleven digits, the basis of the mean is renewed once X'WX has this condition number, or
// once the smallest variance has fallen so far that rounding in the residuals would show.
inline constexpr double kStaleCondition = 1e3;
inline constexpr double kStaleFall = 1e-6;

// Close to the optimum a step's gain is smaller than the rounding of the sum.
inline double lowest_acceptable(double loglike, double rows) {
  return loglike - 1e-13 * (rows + std::abs(loglike));
}

}  // namespace hetfast
