// Eight doubles in a register. Only this folder is compiled for AVX-512: a whole module would take
// half as long again to build.
#pragma once

#include <immintrin.h>

#include "engine/hints.hpp"

namespace hetfast {
namespace {

// The intrinsics that shuffle make GCC 12 warn of uninitialised values; these forms do not.
#define HETFAST_SHUFFLE(name, ...) _mm512_maskz_##name(0xFF, __VA_ARGS__)

struct Wide {
  static constexpr int kCount = 8;

  __m512d packet;

  Wide() = default;
  HETFAST_INLINE Wide(__m512d value) : packet(value) {}
  HETFAST_INLINE Wide(double value) : packet(_mm512_set1_pd(value)) {}

  static HETFAST_INLINE Wide load(const double* from) { return _mm512_loadu_pd(from); }
  HETFAST_INLINE void store(double* to) const { _mm512_storeu_pd(to, packet); }
  HETFAST_INLINE __m256d folded() const {
    return HETFAST_SHUFFLE(extractf64x4_pd, packet, 0) +
           HETFAST_SHUFFLE(extractf64x4_pd, packet, 1);
  }
  HETFAST_INLINE double sum() const {
    const __m256d four = folded();
    const __m128d two = _mm256_castpd256_pd128(four) + _mm256_extractf128_pd(four, 1);
    return two[0] + two[1];
  }
};

HETFAST_INLINE Wide operator+(Wide a, Wide b) { return a.packet + b.packet; }
HETFAST_INLINE Wide operator-(Wide a, Wide b) { return a.packet - b.packet; }
HETFAST_INLINE Wide operator*(Wide a, Wide b) { return a.packet * b.packet; }
HETFAST_INLINE Wide multiply_add(Wide a, Wide b, Wide c) {
  return _mm512_fmadd_pd(a.packet, b.packet, c.packet);
}

HETFAST_INLINE Wide in_register(Wide a) {
  asm("" : "+v"(a.packet));
  return a;
}

}  // namespace
}  // namespace hetfast
