// The thresholds that every variance model's search shares.
#pragma once

#include <cmath>

namespace hetfast {

inline constexpr double kNewtonRange = 0.3;  // of the gradient
inline constexpr int kMaxHalvings = 60;
// A residual below this share of the root mean square is zero but for rounding.
inline constexpr double kZeroResidual = 1e-10;
// As a share of the OLS variance: a residual at the level of rounding.
inline constexpr double kVanishedVariance = 1e-26;
// Past this condition number of X'WX the basis of the mean is renewed, to keep eleven digits.
inline constexpr double kStaleBasis = 1e3;

// Close to the optimum a step's gain is smaller than the rounding of the sum.
inline double lowest_acceptable(double loglike, double rows) {
  return loglike - 1e-13 * (rows + std::abs(loglike));
}

}  // namespace hetfast
