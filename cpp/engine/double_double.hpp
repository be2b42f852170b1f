// Numbers of about 32 digits, held as the sum of two doubles (Dekker 1971; Knuth's two-sum).
#pragma once

#include <cmath>

#include "engine/simd.hpp"

namespace hetfast {

// Real is double or Lanes.
template <class Real>
struct Compensated {
  Real high{0.0};
  Real low{0.0};
};

template <class Real>
HETFAST_INLINE Compensated<Real> exact_sum(Real a, Real b) {
  const Real sum = a + b;
  const Real b_part = sum - a;
  return {sum, (a - (sum - b_part)) + (b - b_part)};
}

template <class Real>
HETFAST_INLINE Compensated<Real> exact_product(Real a, Real b) {
  const Real product = a * b;
  if constexpr (kHasFma && std::is_same_v<Real, double>) {
    return {product, std::fma(a, b, -product)};
  } else if constexpr (kHasFma) {
    return {product, multiply_add(a, b, -product)};
  } else {
    const Real splitter{134217729.0};  // 2^27 + 1
    const Real a_wide = a * splitter, b_wide = b * splitter;
    const Real a_high = a_wide - (a_wide - a), a_low = a - a_high;
    const Real b_high = b_wide - (b_wide - b), b_low = b - b_high;
    return {product,
            ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low};
  }
}

// total += a * b. The parts of `total` are left unnormalised (Ogita, Rump and Oishi 2005).
HETFAST_INLINE void add_product(Compensated<Lanes>& total, Lanes a, Compensated<Lanes> b) {
  const auto product = exact_product(a, b.high);
  const auto sum = exact_sum(total.high, product.high);
  total = {sum.high, total.low + (sum.low + multiply_add(a, b.low, product.low))};
}

struct DoubleDouble {
  double high = 0.0;
  double low = 0.0;

  DoubleDouble() = default;
  DoubleDouble(double value) : high(value) {}
  DoubleDouble(double a, double b) {
    const auto sum = exact_sum(a, b);
    high = sum.high;
    low = sum.low;
  }
  explicit operator double() const { return high; }
};

inline DoubleDouble operator+(DoubleDouble a, DoubleDouble b) {
  const auto sum = exact_sum(a.high, b.high);
  return {sum.high, sum.low + (a.low + b.low)};
}

inline DoubleDouble operator-(DoubleDouble a, DoubleDouble b) {
  b.high = -b.high;
  b.low = -b.low;
  return a + b;
}

inline DoubleDouble operator*(DoubleDouble a, DoubleDouble b) {
  const auto product = exact_product(a.high, b.high);
  return {product.high, product.low + (a.high * b.low + a.low * b.high)};
}

inline DoubleDouble operator/(DoubleDouble a, DoubleDouble b) {
  const double first = a.high / b.high;
  return {first, (a - b * first).high / b.high};
}

// A matrix of double-double numbers.
struct SplitMatrix {
  Matrix high;
  Matrix low;
};

}  // namespace hetfast
