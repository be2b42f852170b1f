// One number with its first and second derivatives by a process's first few parameters.
#pragma once

#include <array>

#include "engine/hints.hpp"

namespace hetfast {

struct Dual {
  static constexpr int kVariables = 4, kPairs = kVariables * (kVariables + 1) / 2;

  double value;
  std::array<double, kVariables> first{};
  std::array<double, kPairs> second{};  // (0, 0), (1, 0), (1, 1), (2, 0), ...

  Dual(double constant = 0.0) : value(constant) {}

  HETFAST_INLINE void add(double factor, const Dual& other) {
    value += factor * other.value;
    HETFAST_UNROLL
    for (int i = 0; i < kVariables; ++i) first[i] += factor * other.first[i];
    HETFAST_UNROLL
    for (int i = 0; i < kPairs; ++i) second[i] += factor * other.second[i];
  }
};

HETFAST_INLINE Dual operator+(Dual a, const Dual& b) {
  a.add(1.0, b);
  return a;
}

HETFAST_INLINE Dual operator-(Dual a, const Dual& b) {
  a.add(-1.0, b);
  return a;
}

HETFAST_INLINE Dual operator*(double a, const Dual& b) {
  Dual result;
  result.add(a, b);
  return result;
}

HETFAST_INLINE Dual operator*(const Dual& a, const Dual& b) {
  Dual result(a.value * b.value);
  HETFAST_UNROLL
  for (int i = 0, pair = 0; i < Dual::kVariables; ++i) {
    result.first[i] = a.value * b.first[i] + b.value * a.first[i];
    HETFAST_UNROLL
    for (int j = 0; j <= i; ++j, ++pair) {
      result.second[pair] = a.value * b.second[pair] + b.value * a.second[pair] +
                            a.first[i] * b.first[j] + a.first[j] * b.first[i];
    }
  }
  return result;
}

inline Dual inverse(const Dual& x) {
  const double r = 1.0 / x.value;
  Dual result = -r * r * x;
  result.value = r;
  HETFAST_UNROLL
  for (int i = 0, pair = 0; i < Dual::kVariables; ++i) {
    HETFAST_UNROLL
    for (int j = 0; j <= i; ++j, ++pair)
      result.second[pair] += 2.0 * r * r * r * x.first[i] * x.first[j];
  }
  return result;
}

}  // namespace hetfast
