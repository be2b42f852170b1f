// The checksum of one column in one stretch of rows: the NH hash (Black, Halevi, Krawczyk, Krovetz
// and Rogaway, 1999). Each half of a value's bits is added to a key of its row, the halves are
// multiplied, and the products summed. Over random keys, any given edit goes unseen with a chance
// of at most 2^-32. A plain sum of the bits would be cheaper, but two changes of sign cancel in it.
#pragma once

#include <array>

#include "engine/simd.hpp"
#include "engine/watch.hpp"

namespace hetfast {

alignas(64) inline constexpr auto kRowKeys = [] {
  std::array<std::uint64_t, kStretchRows> keys{};
  std::uint64_t state = 0;
  for (std::uint64_t& key : keys) {
    key = state += 0x9E3779B97F4A7C15u;  // SplitMix64
    key = (key ^ key >> 30) * 0xBF58476D1CE4E5B9u;
    key = (key ^ key >> 27) * 0x94D049BB133111EBu;
    key ^= key >> 31;
  }
  return keys;
}();

// `add` takes a packet of values that starts at `row` of the stretch. Packets may come in any
// order.
class StretchSum {
 public:
#if defined(EIGEN_VECTORIZE_AVX2)
  HETFAST_INLINE void add(Lanes values, Index row) {
    const __m256i keys = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(&kRowKeys[row]));
    const __m256i keyed = _mm256_add_epi32(_mm256_castpd_si256(values.packet), keys);
    sums_ = _mm256_add_epi64(sums_, _mm256_mul_epu32(keyed, _mm256_srli_epi64(keyed, 32)));
  }
  HETFAST_INLINE std::uint64_t total() const {
    const __m128i two =
        _mm_add_epi64(_mm256_castsi256_si128(sums_), _mm256_extracti128_si256(sums_, 1));
    return _mm_cvtsi128_si64(_mm_add_epi64(two, _mm_unpackhi_epi64(two, two)));
  }

 private:
  __m256i sums_;
#elif defined(EIGEN_VECTORIZE_SSE2)
  HETFAST_INLINE void add(Lanes values, Index row) {
    const __m128i keys = _mm_loadu_si128(reinterpret_cast<const __m128i*>(&kRowKeys[row]));
    const __m128i keyed = _mm_add_epi32(_mm_castpd_si128(values.packet), keys);
    sums_ = _mm_add_epi64(sums_, _mm_mul_epu32(keyed, _mm_srli_epi64(keyed, 32)));
  }
  HETFAST_INLINE std::uint64_t total() const {
    return _mm_cvtsi128_si64(_mm_add_epi64(sums_, _mm_unpackhi_epi64(sums_, sums_)));
  }

 private:
  __m128i sums_;
#else
  HETFAST_INLINE void add(Lanes values, Index row) {
    const uint64x2_t keyed = vreinterpretq_u64_u32(vaddq_u32(
        vreinterpretq_u32_f64(values.packet), vreinterpretq_u32_u64(vld1q_u64(&kRowKeys[row]))));
    sums_ = vmlal_u32(sums_, vmovn_u64(keyed), vshrn_n_u64(keyed, 32));
  }
  HETFAST_INLINE std::uint64_t total() const { return vaddvq_u64(sums_); }

 private:
  uint64x2_t sums_;
#endif
};

// The checksum of each column. `count` includes the padding, which must be zero.
void stretch_sums(Inputs columns, Index width, Index count, std::uint64_t* totals);

inline std::uint64_t stretch_sum(const double* values, Index count) {
  std::uint64_t total;
  stretch_sums(&values, 1, count, &total);
  return total;
}

// A linear combination of columns over a whole stretch, with the bits that Kernels::transform
// gives. Meanwhile it adds the columns that are marked to `sums`, and fetches some pieces from
// `ahead` on.
void combine_and_sum(Inputs columns, const double* coefficients, const bool* is_summed, Index width,
                     const char* const* ahead, Index fetched, double* out, StretchSum* sums);

}  // namespace hetfast
