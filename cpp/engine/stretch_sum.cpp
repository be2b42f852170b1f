#include "engine/stretch_sum.hpp"

#include <algorithm>
#include <cstdlib>

#include "engine/small_vector.hpp"

#if defined(EIGEN_VECTORIZE_AVX2)
#include <cpuid.h>
#endif

namespace hetfast {
namespace {

bool has_wide_aes() {
#if defined(EIGEN_VECTORIZE_AVX2)
  unsigned a, b, c, d;
  return __get_cpuid_count(7, 0, &a, &b, &c, &d) && (c & bit_VAES) &&
         !std::getenv("HETFAST_NO_VAES");
#else
  return false;
#endif
}

template <bool kRounds, int kColumns>
HETFAST_INLINE void take_turn(Inputs columns, Index top, Strand (&strands)[kColumns]) {
  HETFAST_UNROLL
  for (Index i = 0; i < kRowStep; i += Lanes::kCount) {
    HETFAST_UNROLL
    for (int j = 0; j < kColumns; ++j) {
      strands[j].template add<kRounds>(Lanes::load(columns[j] + top + i), top + i);
    }
  }
}

template <bool kRounds, int kColumns>
void sum_side_by_side(Inputs columns, Index count, std::uint64_t* totals) {
  Strand first[kColumns] = {}, second[kColumns] = {};
  for (Index top = 0; top < count; top += 2 * kRowStep) {
    take_turn<kRounds>(columns, top, first);
    if (top + kRowStep < count) take_turn<kRounds>(columns, top + kRowStep, second);
  }
  HETFAST_UNROLL
  for (int j = 0; j < kColumns; ++j) totals[j] = first[j].template total_with<kRounds>(second[j]);
}

template <bool kRounds>
void combine_and_hash(Inputs columns, const double* coefficients, Index width, double* out,
                      std::uint64_t* totals) {
  constexpr int kStrip = kRowStep / Lanes::kCount;
  SmallVector<StretchSum, 128> storage(width);
  StretchSum* const sums = storage.data();
  std::fill_n(sums, width, StretchSum{});
  for (Index top = 0; top < kStretchRows; top += kRowStep) {
    const Index turn = StretchSum::turn_at(top);
    Lanes combined[kStrip];
    HETFAST_UNROLL
    for (int s = 0; s < kStrip; ++s) combined[s] = 0.0;
    for (Index j = 0; j < width; ++j) {
      const double* const from = columns[j] + top;
      const Lanes coefficient = coefficients[j];
      Strand strand = sums[j].strands[turn];
      HETFAST_UNROLL
      for (int s = 0; s < kStrip; ++s) {
        const Lanes values = in_register(Lanes::load(from + s * Lanes::kCount));
        combined[s] = multiply_add(values, coefficient, combined[s]);
        strand.add<kRounds>(values, top + s * Lanes::kCount);
      }
      sums[j].strands[turn] = strand;
    }
    HETFAST_UNROLL
    for (int s = 0; s < kStrip; ++s) combined[s].store(out + top + s * Lanes::kCount);
  }
  for (Index j = 0; j < width; ++j) totals[j] = sums[j].template total<kRounds>();
}

}  // namespace

const bool kHashesByRounds = has_wide_aes();

void stretch_sums(Inputs columns, Index width, Index count, std::uint64_t* totals) {
  if (const auto* wide = wide_reading()) return wide->stretch_sums(columns, width, count, totals);
  with_hash([&](auto rounds) {
    constexpr bool kRounds = decltype(rounds)::value;
    constexpr void (*kBySpan[])(Inputs, Index, std::uint64_t*) = {
        sum_side_by_side<kRounds, 1>, sum_side_by_side<kRounds, 2>, sum_side_by_side<kRounds, 3>,
        sum_side_by_side<kRounds, 4>};
    for (Index j = 0; j < width; j += 4) {
      kBySpan[std::min<Index>(width - j, 4) - 1](columns + j, count, totals + j);
    }
  });
}

void combine_and_sum(Inputs columns, const double* coefficients, Index width, double* out,
                     std::uint64_t* totals) {
  if (const auto* wide = wide_reading()) {
    return wide->combine_and_sum(columns, coefficients, width, kStretchRows, out, totals);
  }
  with_hash([&](auto rounds) {
    combine_and_hash<decltype(rounds)::value>(columns, coefficients, width, out, totals);
  });
}

}  // namespace hetfast
