// exp and log of a packet, to about one unit in the last place. They take half the operations of
// Eigen's, which they leave the rare arguments to: zero, negative, huge or not finite.
#pragma once

#include <cstdint>

#include "engine/simd.hpp"

namespace hetfast {

#if defined(__GNUC__)
namespace detail {

using Bits = std::uint64_t __attribute__((vector_size(sizeof(Lanes::Packet))));

HETFAST_INLINE Bits bits_of(Lanes x) { return reinterpret_cast<Bits>(x.packet); }
HETFAST_INLINE Lanes from_bits(Bits bits) { return reinterpret_cast<Lanes::Packet>(bits); }

// ln 2 in two parts; the first is short, so its product with an exponent is exact.
inline constexpr double kLogTwoHigh = 0x1.62e42fep-1;
inline constexpr double kLogTwoLow = 0x1.f473de6af278fp-30;
// Adding this rounds to a whole number, and leaves that number in the low bits.
inline constexpr double kRounder = 0x1.8p52;

// Even and odd terms apart, to halve the chain of dependent operations.
template <int kTerms>
HETFAST_INLINE Lanes polynomial(Lanes x, const double (&coefficients)[kTerms]) {
  static_assert(kTerms % 2 == 0);
  const Lanes square = x * x;
  Lanes even = coefficients[kTerms - 2], odd = coefficients[kTerms - 1];
  HETFAST_UNROLL
  for (int i = kTerms - 4; i >= 0; i -= 2) {
    even = multiply_add(even, square, coefficients[i]);
    odd = multiply_add(odd, square, coefficients[i + 1]);
  }
  return multiply_add(odd, x, even);
}

__attribute__((noinline, cold)) inline Lanes rare_exp(Lanes x) {
  return Eigen::internal::pexp(x.packet);
}

__attribute__((noinline, cold)) inline Lanes rare_log(Lanes x) {
  return Eigen::internal::plog(x.packet);
}

}  // namespace detail

// 2^n exp(r) with |r| <= ln(2) / 2, by Taylor's series.
HETFAST_INLINE Lanes exp(Lanes x) {
  using namespace detail;
  static constexpr double kSeries[] = {
      1.0 / 2,     1.0 / 6,      1.0 / 24,      1.0 / 120,      1.0 / 720,       1.0 / 5040,
      1.0 / 40320, 1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800};
  const Lanes rounded = multiply_add(x, 1.4426950408889634, kRounder);
  const Lanes n = rounded - kRounder;
  const Lanes r = multiply_add(n, -kLogTwoLow, multiply_add(n, -kLogTwoHigh, x));
  const Lanes mantissa = 1.0 + multiply_add(r * r, polynomial(r, kSeries), r);
  const Lanes result = from_bits(bits_of(mantissa) + (bits_of(rounded) << 52));
  const Lanes usual = abs(x) < 700.0;
  return all(usual) ? result : select(usual, result, rare_exp(x));
}

// n ln 2 + 2 atanh((m - 1) / (m + 1)) with sqrt(1/2) <= m < sqrt(2).
HETFAST_INLINE Lanes log(Lanes x) {
  using namespace detail;
  static constexpr double kSeries[] = {2.0 / 3,  2.0 / 5,  2.0 / 7,  2.0 / 9,  2.0 / 11,
                                       2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19, 2.0 / 21};
  const Bits root_half = bits_of(0.70710678118654752);
  const Bits moved = bits_of(x) + (bits_of(1.0) - root_half);
  const Lanes n = from_bits((moved >> 52) | bits_of(kRounder)) - (kRounder + 1023.0);
  const Lanes f = from_bits((moved & ((std::uint64_t{1} << 52) - 1)) + root_half) - 1.0;
  const Lanes s = f / (f + 2.0);
  const Lanes square = s * s;
  // 2s = f - sf, which keeps the rounding of s out of the leading term.
  const Lanes rest = s * multiply_add(square, polynomial(square, kSeries), -f);
  const Lanes result = multiply_add(n, kLogTwoHigh, f + multiply_add(n, kLogTwoLow, rest));
  const Lanes usual = abs(n) < 1020.0;  // a sign bit, too, puts n out of this range
  return all(usual) ? result : select(usual, result, rare_log(x));
}
#else
HETFAST_INLINE Lanes exp(Lanes x) { return Eigen::internal::pexp(x.packet); }
HETFAST_INLINE Lanes log(Lanes x) { return Eigen::internal::plog(x.packet); }
#endif

}  // namespace hetfast
