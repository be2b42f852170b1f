// The checksum of one column in one stretch of rows. A pass has only a few cycles for each packet
// of values, so every operation counts. A plain sum would be the cheapest, but two changes of sign
// cancel in it. A process uses one of these hashes:
//
// - Where the processor has VAES, each packet is the key of one AES round of a running state. That
//   is a single operation. A round is one to one, so a single edit always changes the state.
// - Otherwise NH (Black, Halevi, Krawczyk, Krovetz and Rogaway, 1999), in four operations. The
//   halves of a value's bits are added to a key of its row and multiplied, and the products are
//   summed. Over random keys, any given edit goes unseen with a chance of at most 2^-32.
//
// With AVX-512 as well as VAES, engine/wide/reading.hpp takes the place of Strand throughout.
#pragma once

#include <array>
#include <type_traits>

#include "engine/simd.hpp"
#include "engine/watch.hpp"
#include "engine/wide/reading.hpp"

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

extern const bool kHashesByRounds;

// `use(std::bool_constant<kHashesByRounds>)`, so that its loops are compiled for that hash.
template <class Use>
HETFAST_INLINE void with_hash(Use use) {
#if defined(EIGEN_VECTORIZE_AVX2)
  if (kHashesByRounds) return use(std::true_type{});
#endif
  use(std::false_type{});
}

// The running hash of some of a stretch's rows. `add` takes the packet of values that starts at
// `row`, and packets come in order.
class Strand {
 public:
#if defined(EIGEN_VECTORIZE_AVX2)
  template <bool kRounds>
  HETFAST_INLINE void add(Lanes values, Index row) {
    const __m256i bits = _mm256_castpd_si256(values.packet);
    if constexpr (kRounds) {
      state_ = round(state_, bits);
    } else {
      const __m256i keyed = _mm256_add_epi32(bits, keys(row));
      state_ = _mm256_add_epi64(state_, _mm256_mul_epu32(keyed, _mm256_srli_epi64(keyed, 32)));
    }
  }
  template <bool kRounds>
  HETFAST_INLINE std::uint64_t total_with(Strand other) const {
    // Two rounds spread any difference over a whole half, before the parts are added.
    const __m256i all =
        kRounds ? round(round(round(round(state_, keys(0)), other.state_), keys(4)), keys(8))
                : _mm256_add_epi64(state_, other.state_);
    const __m128i two =
        _mm_add_epi64(_mm256_castsi256_si128(all), _mm256_extracti128_si256(all, 1));
    return _mm_cvtsi128_si64(_mm_add_epi64(two, _mm_unpackhi_epi64(two, two)));
  }

 private:
  static HETFAST_INLINE __m256i keys(Index row) {
    return _mm256_loadu_si256(reinterpret_cast<const __m256i*>(&kRowKeys[row]));
  }
  // In assembly, as the intrinsic would need the whole module compiled for VAES.
  static HETFAST_INLINE __m256i round(__m256i state, __m256i key) {
    asm volatile("vaesenc %1, %0, %0" : "+x"(state) : "xm"(key));
    return state;
  }

  __m256i state_;
#elif defined(EIGEN_VECTORIZE_SSE2)
  template <bool>
  HETFAST_INLINE void add(Lanes values, Index row) {
    const __m128i keys = _mm_loadu_si128(reinterpret_cast<const __m128i*>(&kRowKeys[row]));
    const __m128i keyed = _mm_add_epi32(_mm_castpd_si128(values.packet), keys);
    state_ = _mm_add_epi64(state_, _mm_mul_epu32(keyed, _mm_srli_epi64(keyed, 32)));
  }
  template <bool>
  HETFAST_INLINE std::uint64_t total_with(Strand other) const {
    const __m128i two = _mm_add_epi64(state_, other.state_);
    return _mm_cvtsi128_si64(_mm_add_epi64(two, _mm_unpackhi_epi64(two, two)));
  }

 private:
  __m128i state_;
#else
  template <bool>
  HETFAST_INLINE void add(Lanes values, Index row) {
    const uint64x2_t keyed = vreinterpretq_u64_u32(vaddq_u32(
        vreinterpretq_u32_f64(values.packet), vreinterpretq_u32_u64(vld1q_u64(&kRowKeys[row]))));
    state_ = vmlal_u32(state_, vmovn_u64(keyed), vshrn_n_u64(keyed, 32));
  }
  template <bool>
  HETFAST_INLINE std::uint64_t total_with(Strand other) const {
    return vaddvq_u64(vaddq_u64(state_, other.state_));
  }

 private:
  uint64x2_t state_;
#endif
};

// A round must wait for the one before it, so two strands take turns. A turn lasts kRowStep rows,
// which lets a loop over many columns fetch and store only one strand of each.
struct StretchSum {
  Strand strands[2];

  static HETFAST_INLINE Index turn_at(Index row) { return std::size_t(row) / kRowStep % 2; }
  template <bool kRounds>
  HETFAST_INLINE std::uint64_t total() const {
    return strands[0].total_with<kRounds>(strands[1]);
  }
};

// The checksum of each column. `count` includes the padding, which must be zero.
void stretch_sums(Inputs columns, Index width, Index count, std::uint64_t* totals);

inline std::uint64_t stretch_sum(const double* values, Index count) {
  std::uint64_t total;
  stretch_sums(&values, 1, count, &total);
  return total;
}

// A linear combination of columns over a whole stretch, with the bits that Kernels::transform
// gives, and the checksum of each column.
void combine_and_sum(Inputs columns, const double* coefficients, Index width, double* out,
                     std::uint64_t* totals);

}  // namespace hetfast
