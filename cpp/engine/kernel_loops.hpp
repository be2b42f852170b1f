// The source of engine/kernels.hpp, for any vector type V with the operations of Lanes.
#pragma once

#include "engine/kernels.hpp"

namespace hetfast {

void check_interrupt();  // engine/pool.hpp would bring Eigen

// kBlocks is 2 where there are 32 registers, and 1 where there are 16.
template <class V, int kBlocks>
class KernelLoops {
 public:
  static constexpr Kernels table() {
    return {add_cross_products, add_products, transform,     squared_row_norms,
            shift_and_scale,    moving_sums,  multiply_adds, 3 + kBlocks};
  }

 private:
  static constexpr int kTall = 4 * kBlocks;
  static constexpr int kStrip = 4;  // packets of rows that a register tile of AC holds
  static constexpr Index kStripRows = kStrip * V::kCount;
  // So many columns of a tile stay in the second-level cache.
  static constexpr Index kPanel = 96;
  // From this many columns on there are more sweeps than pieces, and each need fetch only one.
  static constexpr Index kUnhurried = 20 * kBlocks;

  struct Rows {
    Index count;
    Lookahead& lookahead;
    bool unhurried;

    // Calls step(i, parity) for each packet, and fetches some of the next tile meanwhile.
    template <class Step>
    HETFAST_INLINE void sweep(Step step) const {
      const char* const first = lookahead.take();
      const char* const second = unhurried ? lookahead.fallback : lookahead.take();
      for (Index i = 0, stop = count; i < stop; i += 8) {
        prefetch(first + i * sizeof(double));
        prefetch(second + i * sizeof(double));
        HETFAST_UNROLL
        for (Index lane = 0; lane < 8; lane += V::kCount) step(i + lane, lane / V::kCount % 2);
      }
    }
  };

  template <int kColumns, int kRows>
  static HETFAST_INLINE void clear(V (&sums)[kColumns][kRows]) {
    HETFAST_UNROLL
    for (int c = 0; c < kColumns; ++c) {
      HETFAST_UNROLL
      for (int r = 0; r < kRows; ++r) sums[c][r] = 0.0;
    }
  }

  // The sums and four operands fill the registers.
  template <int kHeight, int kWidth>
  static void add_rectangle(Inputs down, Inputs across, const Rows& rows, double* out,
                            Index pitch) {
    V sums[kWidth][kHeight];
    clear(sums);
    rows.sweep([&](Index i, Index) {
      V right[kWidth];
      HETFAST_UNROLL
      for (int c = 0; c < kWidth; ++c) right[c] = V::load(across[c] + i);
      HETFAST_UNROLL
      for (int r = 0; r < kHeight; ++r) {
        const V left = in_register(V::load(down[r] + i));
        HETFAST_UNROLL
        for (int c = 0; c < kWidth; ++c) sums[c][r] = multiply_add(left, right[c], sums[c][r]);
      }
    });
    HETFAST_UNROLL
    for (int c = 0; c < kWidth; ++c) {
      HETFAST_UNROLL
      for (int r = 0; r < kHeight; r += 4) {
        add_four_sums(sums[c][r], sums[c][r + 1], sums[c][r + 2], sums[c][r + 3],
                      out + r + c * pitch);
      }
    }
  }

  template <int kHeight>
  static void add_band(Inputs down, Inputs across, Index width, const Rows& rows, double* out,
                       Index pitch) {
    static constexpr decltype(&add_rectangle<4, 1>) kBySpan[] = {
        add_rectangle<kHeight, 1>, add_rectangle<kHeight, 2>, add_rectangle<kHeight, 3>,
        add_rectangle<kHeight, (kHeight < kTall ? 4 : 3)>};
    constexpr Index kWidest = kHeight < kTall ? 4 : 3;
    for (Index column = 0, span; column < width; column += span) {
      const Index left = width - column;
      // A last column alone would have too few sums to hide their latency.
      span = left <= kWidest ? left : left == kWidest + 1 ? 2 : kWidest;
      kBySpan[span - 1](down, across + column, rows, out + column * pitch, pitch);
    }
  }

  template <int kSide>
  static void add_triangle(Inputs a, const Rows& rows, double* out, Index pitch) {
    // With AVX2 a small triangle has too few sums to hide their latency, so two sets take turns.
    constexpr int kSets = kSide < 4 && V::kCount == 4 ? 2 : 1;
    V sums[kSets][kSide][kSide];
    clear(sums[0]);
    clear(sums[kSets - 1]);
    rows.sweep([&](Index i, Index parity) {
      auto& set = sums[parity % kSets];
      V value[kSide];
      HETFAST_UNROLL
      for (int r = 0; r < kSide; ++r) {
        value[r] = in_register(V::load(a[r] + i));
        HETFAST_UNROLL
        for (int c = 0; c <= r; ++c) set[c][r] = multiply_add(value[r], value[c], set[c][r]);
      }
    });
    HETFAST_UNROLL
    for (int r = 0; r < kSide; ++r) {
      HETFAST_UNROLL
      for (int c = 0; c <= r; ++c) {
        const V total = kSets == 2 ? sums[0][c][r] + sums[kSets - 1][c][r] : sums[0][c][r];
        out[r + c * pitch] += total.sum();
      }
    }
  }

  // A triangle of side at most kTall.
  static void add_corner(Inputs a, Index side, const Rows& rows, double* out, Index pitch) {
    static constexpr decltype(&add_triangle<1>) kBySide[] = {add_triangle<1>, add_triangle<2>,
                                                             add_triangle<3>, add_triangle<4>};
    const Index top = (side - 1) % 4 + 1;
    kBySide[top - 1](a, rows, out, pitch);
    if (side == top) return;
    add_triangle<4>(a + top, rows, out + top * (pitch + 1), pitch);
    add_band<4>(a + top, a, top, rows, out + top, pitch);
  }

  static void add_cross_products(Inputs a, Index columns, Index count, Lookahead& lookahead,
                                 double* lower) {
    const bool few_pieces =
        lookahead.end - lookahead.next <= (kBlocks == 2 ? columns / 2 : columns * 2 / 3);
    const Rows rows{count, lookahead, few_pieces || columns >= kUnhurried};
    // The odd rows come first, where there is nothing to the left of the diagonal.
    const Index odd = (columns - 1) % kTall + 1;
    add_corner(a, odd, rows, lower, columns);
    for (Index first = 0, stop = odd + kPanel; first < columns; first = stop, stop += kPanel) {
      for (Index row = first ? first : odd; row < columns; row += kTall) {
        if (row > 2 * kPanel) check_interrupt();
        if (row < stop) add_corner(a + row, kTall, rows, lower + row * (columns + 1), columns);
        add_band<kTall>(a + row, a + first, (row < stop ? row : stop) - first, rows,
                        lower + row + first * columns, columns);
      }
    }
  }

  static void add_products(Inputs a, Index height, Inputs b, Index width, Index count,
                           Lookahead& lookahead, double* out) {
    const Rows rows{count, lookahead, true};
    Index row = 0;
    for (; row + kTall <= height; row += kTall) {
      add_band<kTall>(a + row, b, width, rows, out + row, height);
    }
    if (row < height) add_band<4>(a + row, b, width, rows, out + row, height);
  }

  template <int kSpan, class Use>
  static HETFAST_INLINE void multiply_group(Inputs a, Index row, const double* values, Index depth,
                                            Index first, Use use) {
    V sums[kSpan][kStrip];
    clear(sums);
    for (Index l = 0; l < depth; ++l, values += kSpan) {
      HETFAST_UNROLL
      for (int s = 0; s < kStrip; ++s) {
        const V x = in_register(V::load(a[l] + row + s * V::kCount));
        HETFAST_UNROLL
        for (int j = 0; j < kSpan; ++j) sums[j][s] = multiply_add(x, values[j], sums[j][s]);
      }
    }
    HETFAST_UNROLL
    for (int j = 0; j < kSpan; ++j) {
      HETFAST_UNROLL
      for (int s = 0; s < kStrip; ++s) use(first + j, row + s * V::kCount, sums[j][s]);
    }
  }

  // Calls use(column, row, packet) for each packet of AC.
  template <class Use>
  static HETFAST_INLINE void multiply(Inputs a, const PackedMatrix& c, Index count, Use use) {
    for (Index row = 0; row < count; row += kStripRows) {
      if (c.columns > 2 * kPanel) check_interrupt();
      const double* values = c.values;
      const Index* depth = c.depths;
      for (Index first = 0, span = (c.columns - 1) % 3 + 1; first < c.columns;
           first += span, span = 3) {
        if (span == 3) multiply_group<3>(a, row, values, *depth, first, use);
        if (span == 2) multiply_group<2>(a, row, values, *depth, first, use);
        if (span == 1) multiply_group<1>(a, row, values, *depth, first, use);
        values += span * *depth++;
      }
    }
  }

  // One column of AC. A strip of twice the height has enough sums to hide their latency.
  static void combine(Inputs a, const double* coefficients, Index depth, Index count, double* out) {
    for (Index row = 0; row < count; row += 2 * kStripRows) {
      V sums[1][2 * kStrip];
      clear(sums);
      for (Index l = 0; l < depth; ++l) {
        const double* const from = a[l] + row;
        HETFAST_UNROLL
        for (int s = 0; s < 2 * kStrip; ++s) {
          sums[0][s] = multiply_add(V::load(from + s * V::kCount), coefficients[l], sums[0][s]);
        }
      }
      HETFAST_UNROLL
      for (int s = 0; s < 2 * kStrip; ++s) sums[0][s].store(out + row + s * V::kCount);
    }
  }

  static void transform(Inputs a, const PackedMatrix& c, Index count, Outputs out) {
    if (c.columns == 1 && count % (2 * kStripRows) == 0) {
      return combine(a, c.values, c.depths[0], count, out[0]);
    }
    multiply(a, c, count, [out](Index j, Index row, V value) { value.store(out[j] + row); });
  }

  static void squared_row_norms(Inputs a, const PackedMatrix& c, Index count, double* out) {
    for (Index row = 0; row < count; row += V::kCount) V(0.0).store(out + row);
    multiply(a, c, count, [out](Index, Index row, V value) {
      multiply_add(value, value, V::load(out + row)).store(out + row);
    });
  }

  template <bool kShifted, bool kScaled>
  static void change_each(Inputs a, Index columns, const double* shifts, const double* factor,
                          Index count, Outputs out) {
    for (Index row = 0; row < count; row += kStripRows) {
      V factors[kStrip];
      HETFAST_UNROLL
      for (int s = 0; s < kStrip; ++s) {
        factors[s] = kScaled ? V::load(factor + row + s * V::kCount) : V(1.0);
      }
      for (Index j = 0; j < columns; ++j) {
        const V shift = kShifted ? shifts[j] : 0.0;
        const double* const from = a[j] + row;
        double* const to = out[j] + row;
        HETFAST_UNROLL
        for (int s = 0; s < kStrip; ++s) {
          V value = V::load(from + s * V::kCount);
          if (kShifted) value = value - shift;
          if (kScaled) value = value * factors[s];
          value.store(to + s * V::kCount);
        }
      }
    }
  }

  static void shift_and_scale(Inputs a, Index columns, const double* shifts, const double* factor,
                              Index count, Outputs out) {
    const auto change = !factor  ? change_each<true, false>
                        : shifts ? change_each<true, true>
                                 : change_each<false, true>;
    change(a, columns, shifts, factor, count, out);
  }

  static double moving_sums(const double* entering, const double* leaving, double total,
                            Index count, double* out) {
    V before = total;
    for (Index row = 0; row < count; row += V::kCount) {
      const V changes = running_sums(V::load(entering + row) - V::load(leaving + row));
      (before + changes).store(out + row);
      before = before + last_lane(changes);
    }
    return count ? out[count - 1] : total;
  }

  static double multiply_adds(Index count) {
    constexpr int kChains = 12;  // enough to hide the latency of each
    const V keep = 1.0 - 1.0 / static_cast<double>(count), step = 1.0;
    V chains[kChains], total = 0.0;
    HETFAST_UNROLL
    for (int c = 0; c < kChains; ++c) chains[c] = static_cast<double>(c);
    for (Index done = 0; done < count; done += kChains * V::kCount) {
      HETFAST_UNROLL
      for (int c = 0; c < kChains; ++c) chains[c] = multiply_add(chains[c], keep, step);
    }
    HETFAST_UNROLL
    for (int c = 0; c < kChains; ++c) total = total + chains[c];
    return total.sum();
  }
};

}  // namespace hetfast
