// The only file compiled for AVX-512. A whole module would take half as long again to build.
#include <immintrin.h>

#include "engine/kernel_loops.hpp"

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

HETFAST_INLINE void add_four_sums(Wide a, Wide b, Wide c, Wide d, double* to) {
  const __m512d ab = HETFAST_SHUFFLE(unpacklo_pd, a.packet, b.packet) +
                     HETFAST_SHUFFLE(unpackhi_pd, a.packet, b.packet);
  const __m512d cd = HETFAST_SHUFFLE(unpacklo_pd, c.packet, d.packet) +
                     HETFAST_SHUFFLE(unpackhi_pd, c.packet, d.packet);
  const Wide halves = _mm512_permutex2var_pd(ab, _mm512_set_epi64(13, 12, 5, 4, 9, 8, 1, 0), cd) +
                      _mm512_permutex2var_pd(ab, _mm512_set_epi64(15, 14, 7, 6, 11, 10, 3, 2), cd);
  _mm256_storeu_pd(to, _mm256_loadu_pd(to) + halves.folded());
}

// Each lane moves up, and zeros come in.
template <int kLanes>
HETFAST_INLINE Wide moved_up(Wide a) {
  const __m512i bits = _mm512_castpd_si512(a.packet);
  return _mm512_castsi512_pd(
      HETFAST_SHUFFLE(alignr_epi64, bits, _mm512_setzero_si512(), Wide::kCount - kLanes));
}

HETFAST_INLINE Wide running_sums(Wide a) {
  a = a + moved_up<1>(a);
  a = a + moved_up<2>(a);
  return a + moved_up<4>(a);
}

HETFAST_INLINE Wide last_lane(Wide a) {
  return HETFAST_SHUFFLE(permutexvar_pd, _mm512_set1_epi64(Wide::kCount - 1), a.packet);
}

}  // namespace

constexpr Kernels kWideKernels = KernelLoops<Wide, 2>::table();

}  // namespace hetfast
