// A thin value type over Eigen's packets: SSE2, AVX2 with FMA, or NEON.
#pragma once

#include <utility>

#include "engine/hints.hpp"
#include "engine/types.hpp"

namespace hetfast {

struct Lanes {
  using Packet = Eigen::internal::packet_traits<double>::type;
  static constexpr int kCount = Eigen::internal::packet_traits<double>::size;

  Packet packet;

  Lanes() = default;
  HETFAST_INLINE Lanes(Packet value) : packet(value) {}
  HETFAST_INLINE Lanes(double value) : packet(Eigen::internal::pset1<Packet>(value)) {}

  static HETFAST_INLINE Lanes load(const double* from) {
    return Eigen::internal::ploadu<Packet>(from);
  }
  HETFAST_INLINE void store(double* to) const { Eigen::internal::pstoreu(to, packet); }
  HETFAST_INLINE double sum() const { return Eigen::internal::predux(packet); }
};

#define HETFAST_BINARY(name, packet_function)                    \
  HETFAST_INLINE Lanes name(Lanes a, Lanes b) {                  \
    return Eigen::internal::packet_function(a.packet, b.packet); \
  }
HETFAST_BINARY(operator+, padd)
HETFAST_BINARY(operator-, psub)
HETFAST_BINARY(operator*, pmul)
HETFAST_BINARY(operator/, pdiv)
HETFAST_BINARY(min, pmin)
HETFAST_BINARY(max, pmax)
// Comparisons give masks for `select`.
HETFAST_BINARY(operator<, pcmp_lt)
HETFAST_BINARY(operator<=, pcmp_le)
#undef HETFAST_BINARY

HETFAST_INLINE Lanes operator-(Lanes a) { return Eigen::internal::pnegate(a.packet); }
HETFAST_INLINE Lanes abs(Lanes a) { return Eigen::internal::pabs(a.packet); }
HETFAST_INLINE Lanes sqrt(Lanes a) { return Eigen::internal::psqrt(a.packet); }
HETFAST_INLINE Lanes select(Lanes mask, Lanes yes, Lanes no) {
  return Eigen::internal::pselect(mask.packet, yes.packet, no.packet);
}

// `value` where the mask holds, else zero.
HETFAST_INLINE Lanes masked(Lanes mask, Lanes value) {
  return Eigen::internal::pand(mask.packet, value.packet);
}

// Whether a mask holds in every lane.
HETFAST_INLINE bool all(Lanes mask) {
#if defined(EIGEN_VECTORIZE_AVX)
  return _mm256_movemask_pd(mask.packet) == 0xF;
#elif defined(EIGEN_VECTORIZE_SSE2)
  return _mm_movemask_pd(mask.packet) == 0x3;
#else
  return select(mask, 0.0, 1.0).sum() == 0.0;
#endif
}

#if defined(EIGEN_VECTORIZE_FMA) || (EIGEN_ARCH_ARM64 && defined(__ARM_FEATURE_FMA))
inline constexpr bool kHasFma = true;
#else
inline constexpr bool kHasFma = false;
#endif

// a * b + c, rounded once where the instruction set can.
HETFAST_INLINE Lanes multiply_add(Lanes a, Lanes b, Lanes c) {
  return Eigen::internal::pmadd(a.packet, b.packet, c.packet);
}

// Keeps the compiler from loading a value again for each use.
HETFAST_INLINE Lanes in_register(Lanes a) {
#if defined(__GNUC__) && defined(EIGEN_VECTORIZE_FMA) && defined(__x86_64__)
  asm("" : "+x"(a.packet));
#endif
  return a;
}

// Adds the total of each of four packets to four adjacent doubles.
HETFAST_INLINE void add_four_sums(Lanes a, Lanes b, Lanes c, Lanes d, double* to) {
#ifdef EIGEN_VECTORIZE_AVX
  const auto pair_sums = [](__m256d x, __m256d y) {
    return _mm256_add_pd(_mm256_unpacklo_pd(x, y), _mm256_unpackhi_pd(x, y));
  };
  const __m256d ab = pair_sums(a.packet, b.packet), cd = pair_sums(c.packet, d.packet);
  const Lanes sums =
      Lanes(_mm256_permute2f128_pd(ab, cd, 0x21)) + Lanes(_mm256_blend_pd(ab, cd, 0xC));
  (Lanes::load(to) + sums).store(to);
#else
  to[0] += a.sum();
  to[1] += b.sum();
  to[2] += c.sum();
  to[3] += d.sum();
#endif
}

// Two adjacent doubles from at(lane), for each lane: the firsts, and the seconds.
template <class Address>
HETFAST_INLINE std::pair<Lanes, Lanes> load_pairs(Address at) {
#ifdef EIGEN_VECTORIZE_AVX
  const auto join = [&](int low, int high) {
    return _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(at(low))),
                                _mm_loadu_pd(at(high)), 1);
  };
  const __m256d even = join(0, 2), odd = join(1, 3);
  return {_mm256_unpacklo_pd(even, odd), _mm256_unpackhi_pd(even, odd)};
#else
  static_assert(Lanes::kCount == 2, "hetfast needs SSE2, AVX2 or 64-bit NEON");
  Eigen::internal::PacketBlock<Lanes::Packet, 2> block{
      {Lanes::load(at(0)).packet, Lanes::load(at(1)).packet}};
  Eigen::internal::ptranspose(block);
  return {block.packet[0], block.packet[1]};
#endif
}

template <class Value>
HETFAST_INLINE Lanes load_each(Value of_lane) {
#ifdef EIGEN_VECTORIZE_AVX
  return _mm256_setr_pd(of_lane(0), of_lane(1), of_lane(2), of_lane(3));
#else
  const double values[] = {of_lane(0), of_lane(1)};
  return Lanes::load(values);
#endif
}

// Each lane plus those before it.
HETFAST_INLINE Lanes running_sums(Lanes a) {
#ifdef EIGEN_VECTORIZE_AVX
  const Lanes pairs = a + Lanes(_mm256_unpacklo_pd(_mm256_setzero_pd(), a.packet));
  const __m256d totals = _mm256_unpackhi_pd(pairs.packet, pairs.packet);
  return pairs + Lanes(_mm256_permute2f128_pd(totals, totals, 0x08));
#else
  const double first = Eigen::internal::pfirst(a.packet);
  return a + load_each([first](int lane) { return lane ? first : 0.0; });
#endif
}

HETFAST_INLINE Lanes last_lane(Lanes a) {
  return Eigen::internal::pfirst(Eigen::internal::preverse(a.packet));
}

}  // namespace hetfast
