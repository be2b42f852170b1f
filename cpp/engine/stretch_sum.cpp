#include "engine/stretch_sum.hpp"

#include <algorithm>

namespace hetfast {
namespace {

template <int kColumns>
void sum_side_by_side(Inputs columns, Index count, std::uint64_t* totals) {
  StretchSum sums[kColumns] = {};
  for (Index top = 0; top < count; top += kRowStep) {
    HETFAST_UNROLL
    for (Index i = 0; i < kRowStep; i += Lanes::kCount) {
      const Index row = top + i;
      HETFAST_UNROLL
      for (int j = 0; j < kColumns; ++j) sums[j].add(Lanes::load(columns[j] + row), row);
    }
  }
  HETFAST_UNROLL
  for (int j = 0; j < kColumns; ++j) totals[j] = sums[j].total();
}

}  // namespace

void stretch_sums(Inputs columns, Index width, Index count, std::uint64_t* totals) {
  static constexpr decltype(&sum_side_by_side<1>) kBySpan[] = {
      sum_side_by_side<1>, sum_side_by_side<2>, sum_side_by_side<3>, sum_side_by_side<4>};
  for (Index j = 0; j < width; j += 4) {
    kBySpan[std::min<Index>(width - j, 4) - 1](columns + j, count, totals + j);
  }
}

void combine_and_sum(Inputs columns, const double* coefficients, const bool* is_summed, Index width,
                     const char* const* ahead, Index fetched, double* out, StretchSum* sums) {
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
      for (int s = 0; s < kStrip; ++s) sum.add(values[s], top + s * Lanes::kCount);
      sums[j] = sum;
    }
    HETFAST_UNROLL
    for (int s = 0; s < kStrip; ++s) totals[s].store(out + top + s * Lanes::kCount);
  }
}

}  // namespace hetfast
