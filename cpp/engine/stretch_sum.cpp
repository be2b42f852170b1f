#include "engine/stretch_sum.hpp"

#include <algorithm>
#include <cstdlib>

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
void sum_side_by_side(Inputs columns, Index count, std::uint64_t* totals) {
  StretchSum sums[kColumns] = {};
  for (Index top = 0; top < count; top += kRowStep) {
    HETFAST_UNROLL
    for (Index i = 0; i < kRowStep; i += Lanes::kCount) {
      HETFAST_UNROLL
      for (int j = 0; j < kColumns; ++j) {
        sums[j].template add<kRounds>(Lanes::load(columns[j] + top + i), top, i);
      }
    }
  }
  HETFAST_UNROLL
  for (int j = 0; j < kColumns; ++j) totals[j] = sums[j].total();
}

template <bool kRounds>
void combine_and_hash(Inputs columns, const double* coefficients, const bool* is_summed,
                      Index width, const char* const* ahead, Index fetched, double* out,
                      StretchSum* sums) {
  constexpr int kStrip = 4;
  constexpr Index kStripRows = kStrip * Lanes::kCount;
  for (Index top = 0; top < kStretchRows; top += kStripRows) {
    Lanes totals[kStrip] = {0.0, 0.0, 0.0, 0.0};
    for (Index j = 0; j < width; ++j) {
      if (j < fetched) {
        HETFAST_UNROLL
        for (Index row = 0; row < kStripRows; row += 8)
          prefetch(ahead[j] + (top + row) * sizeof(double));
      }
      const Lanes coefficient = coefficients[j];
      Lanes values[kStrip];
      HETFAST_UNROLL
      for (int s = 0; s < kStrip; ++s) {
        values[s] = in_register(Lanes::load(columns[j] + top + s * Lanes::kCount));
        totals[s] = multiply_add(values[s], coefficient, totals[s]);
      }
      if (!is_summed[j]) continue;
      StretchSum sum = sums[j];
      HETFAST_UNROLL
      for (int s = 0; s < kStrip; ++s) sum.add<kRounds>(values[s], top, s * Lanes::kCount);
      sums[j] = sum;
    }
    HETFAST_UNROLL
    for (int s = 0; s < kStrip; ++s) totals[s].store(out + top + s * Lanes::kCount);
  }
}

}  // namespace

const bool kHashesByRounds = has_wide_aes();

void stretch_sums(Inputs columns, Index width, Index count, std::uint64_t* totals) {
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

void combine_and_sum(Inputs columns, const double* coefficients, const bool* is_summed, Index width,
                     const char* const* ahead, Index fetched, double* out, StretchSum* sums) {
  with_hash([&](auto rounds) {
    combine_and_hash<decltype(rounds)::value>(columns, coefficients, is_summed, width, ahead,
                                              fetched, out, sums);
  });
}

}  // namespace hetfast
