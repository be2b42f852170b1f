#include "engine/cross_products.hpp"

#include <algorithm>

#include "engine/long_tasks.hpp"
#include "engine/pool.hpp"

namespace hetfast {
namespace {

// Calls step(i) for each packet of rows, and fetches two pieces of the next tile meanwhile.
template <class Step>
HETFAST_INLINE void sweep(Index count, Lookahead& lookahead, Step step) {
  const char* const first = lookahead.take();
  const char* const second = lookahead.take();
  for (Index i = 0; i < count; i += 8) {
    prefetch(first + i * sizeof(double));
    prefetch(second + i * sizeof(double));
    HETFAST_UNROLL
    for (Index lane = 0; lane < 8; lane += Lanes::kCount) step(i + lane);
  }
}

// Four columns against up to three: twelve sums and four operands fill sixteen registers.
template <int kWidth>
void add_rectangle(Inputs down, Inputs across, Index count, Lookahead& lookahead, double* out,
                   Index pitch) {
  Lanes sums[kWidth][4];
  for (auto& column : sums) std::fill_n(column, 4, Lanes(0.0));
  sweep(count, lookahead, [&](Index i) {
    Lanes right[kWidth];
    HETFAST_UNROLL
    for (int c = 0; c < kWidth; ++c) right[c] = Lanes::load(across[c] + i);
    HETFAST_UNROLL
    for (int r = 0; r < 4; ++r) {
      const Lanes left = Lanes::load(down[r] + i);
      HETFAST_UNROLL
      for (int c = 0; c < kWidth; ++c) sums[c][r] = multiply_add(left, right[c], sums[c][r]);
    }
  });
  HETFAST_UNROLL
  for (int c = 0; c < kWidth; ++c) {
    add_four_sums(sums[c][0], sums[c][1], sums[c][2], sums[c][3], out + c * pitch);
  }
}

template <int kWidth>
void add_triangle(Inputs a, Index count, Lookahead& lookahead, double* out, Index pitch) {
  Lanes sums[kWidth][kWidth];
  for (auto& column : sums) std::fill_n(column, kWidth, Lanes(0.0));
  sweep(count, lookahead, [&](Index i) {
    Lanes value[kWidth];
    HETFAST_UNROLL
    for (int r = 0; r < kWidth; ++r) {
      value[r] = Lanes::load(a[r] + i);
      HETFAST_UNROLL
      for (int c = 0; c <= r; ++c) sums[c][r] = multiply_add(value[r], value[c], sums[c][r]);
    }
  });
  HETFAST_UNROLL
  for (int r = 0; r < kWidth; ++r) {
    HETFAST_UNROLL
    for (int c = 0; c <= r; ++c) out[r + c * pitch] += sums[c][r].sum();
  }
}

double padded_sum(const double* values, Index count) {
  Lanes sums[4] = {0.0, 0.0, 0.0, 0.0};
  for (Index i = 0; i < count; i += 4 * Lanes::kCount) {
    HETFAST_UNROLL
    for (int s = 0; s < 4; ++s) sums[s] = sums[s] + Lanes::load(values + i + s * Lanes::kCount);
  }
  return ((sums[0] + sums[1]) + (sums[2] + sums[3])).sum();
}

struct MomentKernel {
  std::vector<Index> widths;  // of the blocks
  Index summed = 0;

  void operator()(Tile& tile, Summary& summary) const {
    Inputs column = tile.columns();
    double* sum = summary.sums.data();
    for (const Index k : widths) {
      add_cross_products(column, k, tile.padded_count(), tile.lookahead(), sum);
      column += k;
      sum += k * k;
    }
    for (Index j = 0; j < summed; ++j) sum[j] += padded_sum(*column++, tile.padded_count());
    for (double& maximum : summary.maxima) {
      maximum = std::max(maximum, Eigen::Map<const Vector>(*column++, tile.count()).maxCoeff());
    }
  }
  template <class Archive>
  void fields(Archive& archive) {
    archive(widths, summed);
  }
};

}  // namespace

void add_cross_products(Inputs a, Index columns, Index count, Lookahead& lookahead, double* lower) {
  static constexpr decltype(&add_triangle<1>) kTriangles[] = {add_triangle<1>, add_triangle<2>,
                                                              add_triangle<3>, add_triangle<4>};
  static constexpr decltype(&add_rectangle<1>) kRectangles[] = {add_rectangle<1>, add_rectangle<2>,
                                                                add_rectangle<3>};
  // The odd rows come first, where there is nothing to the left of the diagonal.
  for (Index row = 0, height = (columns - 1) % 4 + 1; row < columns; row += height, height = 4) {
    check_interrupt_if_wide(row);
    kTriangles[height - 1](a + row, count, lookahead, lower + row * (columns + 1), columns);
    for (Index column = 0; column < row;) {
      const Index left = row - column;
      const Index span = left == 4 ? 2 : std::min<Index>(left, 3);
      kRectangles[span - 1](a + row, a + column, count, lookahead, lower + row + column * columns,
                            columns);
      column += span;
    }
  }
}

Moments moments(const MomentRequest& request) {
  Pass pass;
  MomentKernel kernel{{}, width(request.summed)};
  for (const Columns& block : request.blocks) {
    pass.columns = std::move(pass.columns) + block;
    pass.sum_count += width(block) * width(block);
    if (!block.empty()) kernel.widths.push_back(width(block));
  }
  pass.columns = std::move(pass.columns) + request.summed + request.maximised;
  pass.sum_count += width(request.summed);
  pass.maximum_count = width(request.maximised);
  pass.accumulate = std::move(kernel);

  const Summary total = run(pass);
  Moments result{{}, total.sums.tail(width(request.summed)), total.maxima};
  const double* sum = total.sums.data();
  for (const Columns& block : request.blocks) {
    const Eigen::Map<const Matrix> lower(sum, width(block), width(block));
    check_interrupt_if_wide(width(block));
    result.products.emplace_back(lower.selfadjointView<Eigen::Lower>());
    check_interrupt_if_wide(width(block));
    sum += lower.size();
  }
  return result;
}

Matrix cross_products(const Columns& columns) {
  return std::move(moments({{columns}}).products[0]);
}

Vector lag_products(const double* series, Index length, double centre, Index max_lag) {
  require(max_lag >= 0 && max_lag < length, "the lag must be shorter than the series");
  constexpr Index kBlock = 2048;
  const Eigen::Map<const Eigen::ArrayXd> all(series, length);
  Vector products = Vector::Zero(max_lag + 1);
  Vector window(kBlock + max_lag);
  for (Index start = 0; start < length; start += kBlock) {
    const Index reach = std::min(window.size(), length - start);
    window.head(reach) = all.segment(start, reach) - centre;
    window.tail(window.size() - reach).setZero();
    const Index count = std::min(kBlock, reach);
    for (Index lag = 0; lag <= max_lag; ++lag) {
      products[lag] += window.head(count).dot(window.segment(lag, count));
    }
    check_interrupt();
  }
  return products;
}

}  // namespace hetfast
