// The kernels, for AVX-512.
#include "engine/kernel_loops.hpp"
#include "engine/wide/wide.hpp"

namespace hetfast {
namespace {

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
