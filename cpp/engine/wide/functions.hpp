// What Lanes has beyond sums and products, for Wide.
#pragma once

#include "engine/wide/wide.hpp"

namespace hetfast {
namespace {

HETFAST_INLINE Wide operator/(Wide a, Wide b) { return a.packet / b.packet; }
HETFAST_INLINE Wide abs(Wide a) { return _mm512_abs_pd(a.packet); }
HETFAST_INLINE Wide sqrt(Wide a) { return HETFAST_SHUFFLE(sqrt_pd, a.packet); }
HETFAST_INLINE Wide min(Wide a, Wide b) { return HETFAST_SHUFFLE(min_pd, a.packet, b.packet); }

HETFAST_INLINE __mmask8 operator<(Wide a, Wide b) {
  return _mm512_cmp_pd_mask(a.packet, b.packet, _CMP_LT_OQ);
}
HETFAST_INLINE bool all(__mmask8 mask) { return mask == 0xFF; }
HETFAST_INLINE Wide select(__mmask8 mask, Wide yes, Wide no) {
  return _mm512_mask_blend_pd(mask, no.packet, yes.packet);
}
HETFAST_INLINE Wide masked(__mmask8 mask, Wide a) { return _mm512_maskz_mov_pd(mask, a.packet); }

// a * 2^n
HETFAST_INLINE Wide scaled(Wide a, Wide n) {
  return HETFAST_SHUFFLE(scalef_pd, a.packet, n.packet);
}

constexpr double kLogTwoHead = 0x1.62e42fep-1, kLogTwoTail = 0x1.f473de6af278fp-30;

// The series of engine/exp_log.hpp, in Estrin's order: a recursion waits for each result. The
// exponential of an infinity is NaN.
HETFAST_INLINE Wide exp(Wide x) {
  const Wide n = multiply_add(x, 1.4426950408889634, 0x1.8p52) - 0x1.8p52;
  const Wide r = multiply_add(n, -kLogTwoTail, multiply_add(n, -kLogTwoHead, x));
  const Wide r2 = r * r, r4 = r2 * r2;
  const auto four = [&](double a, double b, double c, double d) {
    return multiply_add(r2, multiply_add(r, 1.0 / d, 1.0 / c), multiply_add(r, 1.0 / b, 1.0 / a));
  };
  const Wide low = multiply_add(r2, multiply_add(r, 1.0 / 6, 0.5), r);
  const Wide high = multiply_add(r4, multiply_add(r, 1.0 / 6227020800, 1.0 / 479001600),
                                 four(40320, 362880, 3628800, 39916800));
  return scaled(1.0 + multiply_add(r4 * r4, high, multiply_add(r4, four(24, 120, 720, 5040), low)),
                n);
}

// For a positive, finite x. Zero and infinity give NaN, and a negative x gives nonsense.
HETFAST_INLINE Wide log(Wide x) {
  const Wide n = HETFAST_SHUFFLE(getexp_pd, (x * 1.4142135623730951).packet);
  const Wide f = scaled(x, 0.0 - n) - 1.0, s = f / (f + 2.0), s2 = s * s, s4 = s2 * s2;
  Wide even = 2.0 / 19, odd = 2.0 / 21;
  HETFAST_UNROLL
  for (int i = 15; i > 0; i -= 4) {
    even = multiply_add(even, s4, 2.0 / i);
    odd = multiply_add(odd, s4, 2.0 / (i + 2));
  }
  const Wide rest = s * multiply_add(s2, multiply_add(odd, s2, even), 0.0 - f);
  return multiply_add(n, kLogTwoHead, f + multiply_add(n, kLogTwoTail, rest));
}

}  // namespace
}  // namespace hetfast
