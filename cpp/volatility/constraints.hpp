#pragma once

#include <vector>

#include "engine/types.hpp"

namespace hetfast {

// The sum of coefficient * parameter over `entries` is at least `bound`.
struct Constraint {
  enum class Kind { lower, upper, stationarity };

  Kind kind;
  std::vector<std::pair<Index, double>> entries;
  double bound;

  template <class Point>
  double dot(const Point& values) const {
    double total = 0.0;
    for (const auto& [position, coefficient] : entries) total += coefficient * values[position];
    return total;
  }
  double slack(const Vector& params) const { return dot(params) - bound; }
};

using Constraints = std::vector<Constraint>;

inline Constraint at_least(Index position, double bound) {
  return {Constraint::Kind::lower, {{position, 1.0}}, bound};
}

inline Constraint at_most(Index position, double bound) {
  return {Constraint::Kind::upper, {{position, -1.0}}, -bound};
}

// The weighted sum is at most one, in whatever order it is added.
inline Constraint stationarity(std::vector<std::pair<Index, double>> weights) {
  for (auto& entry : weights) entry.second = -entry.second;
  const double rounding = 2.3e-16 * static_cast<double>(weights.size() - 1);
  return {Constraint::Kind::stationarity, std::move(weights), rounding - 1.0};
}

// Parameters are standardised, so one slack serves as zero for all.
inline constexpr double kActiveSlack = 1e-13;

}  // namespace hetfast
