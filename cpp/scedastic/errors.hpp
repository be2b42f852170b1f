// The density of an error of variance v: normal, or Student's t scaled to that variance.
#pragma once

#include <optional>

#include "engine/columns.hpp"

namespace hetfast {

inline constexpr double kFewestDf = 2.05, kMostDf = 1e4;

// The t's parameter is ln(1 - 2 / nu), the log of its squared scale over its variance. The
// likelihood is nearly quadratic in it, both towards the normal and towards an infinite variance.
inline double tail_of(double nu) { return std::log1p(-2.0 / nu); }
inline double df_of(double tail) { return -2.0 / std::expm1(tail); }
inline double df_slope(double nu) { return 0.5 * nu * (nu - 2.0); }

// A row's log density as a function of its mean, ln v and the tail. First derivatives are `by_`,
// and the rest are negative second derivatives. The term -ln(v) / 2 is in all but `value`.
struct RowDensity {
  Column value, by_mean, by_log, mean_mean, mean_log, log_log;
  Columns of_tail;  // by_tail, mean_tail, log_tail and tail_tail; none for the normal
};

// What is the same in every row: the rest of the density, and the expected information.
struct SharedDensity {
  double value = -0.5 * kLogTwoPi, by_tail = 0.0, tail_tail = 0.0;
  double about_mean = 1.0;  // times the precision
  double about_log = 0.5, about_log_and_tail = 0.0, about_tail = 0.0;
};

// `root` is 1 / sqrt(v). Without a tail, the errors are normal.
RowDensity row_density(const Column& residuals, const Column& root, std::optional<double> tail);
SharedDensity shared_density(std::optional<double> tail);

}  // namespace hetfast
