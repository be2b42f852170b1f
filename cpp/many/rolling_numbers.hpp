// The two precisions in which windows are solved, a window to a lane.
#pragma once

#include <array>

#include "engine/double_double.hpp"

namespace hetfast::rolling {

inline constexpr int kLanes = Lanes::kCount;

// Double-double numbers.
struct Precise {
  Lanes high, low;

  Precise() = default;
  HETFAST_INLINE Precise(double value) : high(value), low(0.0) {}
  HETFAST_INLINE Precise(Lanes value) : high(value), low(0.0) {}
  HETFAST_INLINE Precise(Lanes a, Lanes b) {
    const auto sum = exact_sum(a, b);
    high = sum.high;
    low = sum.low;
  }
};

HETFAST_INLINE Precise operator+(Precise a, Precise b) {
  const auto sum = exact_sum(a.high, b.high);
  return {sum.high, sum.low + (a.low + b.low)};
}

HETFAST_INLINE Precise operator-(Precise a, Precise b) {
  b.high = -b.high;
  b.low = -b.low;
  return a + b;
}

HETFAST_INLINE Precise operator*(Precise a, Precise b) {
  const auto product = exact_product(a.high, b.high);
  return {product.high, product.low + (a.high * b.low + a.low * b.high)};
}

inline Precise operator/(Precise a, Precise b) {
  const Lanes first = a.high / b.high;
  return {first, (a - b * Precise(first)).high / b.high};
}

HETFAST_INLINE Lanes rounded(Lanes a) { return a; }
HETFAST_INLINE Lanes rounded(Precise a) { return a.high; }

HETFAST_INLINE Precise where(Lanes mask, Precise a) {
  a.high = masked(mask, a.high);
  a.low = masked(mask, a.low);
  return a;
}

using EachLane = std::array<double, kLanes>;

HETFAST_INLINE EachLane each_lane(Lanes a) {
  EachLane values;
  a.store(values.data());
  return values;
}

HETFAST_INLINE Lanes spread_lane(Lanes a, int lane) { return each_lane(a)[lane]; }
HETFAST_INLINE Precise spread_lane(Precise a, int lane) {
  return {spread_lane(a.high, lane), spread_lane(a.low, lane)};
}

// Each lane of `a` moved one place up or down, with zero coming in.
template <int kStep>
HETFAST_INLINE Lanes moved(Lanes a) {
  const EachLane values = each_lane(a);
  return load_each([&](int lane) {
    const int from = lane - kStep;
    return from >= 0 && from < kLanes ? values[from] : 0.0;
  });
}

template <int kStep>
HETFAST_INLINE Precise moved(Precise a) {
  a.high = moved<kStep>(a.high);
  a.low = moved<kStep>(a.low);
  return a;
}

// The sum of the lanes before each (kStep = 1), or after it (-1).
template <int kStep, class Real>
HETFAST_INLINE Real sums_beside(Real a) {
  Real total = moved<kStep>(a);
  for (int lane = 2; lane < kLanes; ++lane) total = moved<kStep>(total + a);
  return total;
}

// The place of (a, b), where a >= b, in a packed triangle.
constexpr Index pair_of(Index a, Index b) { return a * (a + 1) / 2 + b; }

}  // namespace hetfast::rolling
