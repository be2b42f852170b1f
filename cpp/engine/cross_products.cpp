#include "engine/cross_products.hpp"

#include <algorithm>

#include "engine/indicators.hpp"
#include "engine/long_tasks.hpp"

namespace hetfast {
namespace {

double padded_sum(const double* values, Index count) {
  Lanes sums[4] = {0.0, 0.0, 0.0, 0.0};
  for (Index i = 0; i < count; i += 4 * Lanes::kCount) {
    HETFAST_UNROLL
    for (int s = 0; s < 4; ++s) sums[s] = sums[s] + Lanes::load(values + i + s * Lanes::kCount);
  }
  return ((sums[0] + sums[1]) + (sums[2] + sums[3])).sum();
}

bool is_constant(const double* values, Index count, double constant) {
  Lanes distances[2] = {0.0, 0.0};
  Index i = 0;
  for (; i + kRowStep <= count; i += kRowStep) {
    const auto distance = [&](Index at) { return abs(Lanes::load(values + i + at) - constant); };
    HETFAST_UNROLL
    for (Index at = 0; at < kRowStep; at += 4 * Lanes::kCount) {
      distances[0] = distances[0] + (distance(at) + distance(at + Lanes::kCount));
      distances[1] =
          distances[1] + (distance(at + 2 * Lanes::kCount) + distance(at + 3 * Lanes::kCount));
    }
  }
  return (distances[0] + distances[1]).sum() == 0.0 &&
         std::all_of(values + i, values + count, [=](double value) { return value == constant; });
}

// The kernel of A'B takes A four columns at a time.
Index in_fours(const Columns& columns) { return (width(columns) + 3) / 4 * 4; }

struct MomentKernel {
  std::vector<Index> widths;  // of the blocks
  Index summed = 0;
  double constant = 0.0;  // unless zero, the tiles in which a last column differs are counted
  std::vector<Index> sides = {};  // of the pairs

  void operator()(Tile& tile, Summary& summary) const {
    const Kernels& kernels = kernels_for(tile.padded_count());
    Inputs column = tile.columns();
    double* sum = summary.sums.data();
    for (const Index k : widths) {
      kernels.add_cross_products(column, k, tile.padded_count(), tile.lookahead(), sum);
      column += k;
      sum += k * k;
    }
    for (std::size_t pair = 0; pair < sides.size(); pair += 2) {
      const Index down = sides[pair], across = sides[pair + 1];
      kernels.add_products(column, down, column + down, across, tile.padded_count(),
                           tile.lookahead(), sum);
      column += down + across;
      sum += down * across;
    }
    for (Index j = 0; j < summed; ++j) sum[j] += padded_sum(*column++, tile.padded_count());
    for (double& maximum : summary.maxima) {
      maximum = std::max(maximum, Eigen::Map<const Vector>(*column++, tile.count()).maxCoeff());
    }
    if (constant != 0.0) sum[summed] += !is_constant(*column, tile.count(), constant);
  }
  template <class Archive>
  void fields(Archive& archive) {
    archive(widths, summed, constant, sides);
  }
};

}  // namespace

Moments moments(const MomentRequest& request) {
  for (std::size_t b = 0; b < request.blocks.size(); ++b) {
    const auto sparse = SparseColumns::of(request.blocks[b]);
    if (!sparse) continue;
    MomentRequest rest = request;
    // A pass needs a column, even if all are indicators.
    rest.blocks[b] = sparse->dense().empty() ? Columns{request.blocks[b][0]} : sparse->dense();
    Moments result = moments(rest);
    result.products[b] = sparse->cross_products(result.products[b]);
    return result;
  }
  Pass pass;
  MomentKernel kernel{{}, width(request.summed), request.constant};
  const Index checked = width(request.constant_column);
  std::size_t column_count = request.summed.size() + request.maximised.size() + checked;
  for (const Columns& block : request.blocks) column_count += block.size();
  pass.columns.reserve(column_count);
  for (const Columns& block : request.blocks) {
    pass.columns = std::move(pass.columns) + block;
    pass.sum_count += width(block) * width(block);
    if (!block.empty()) kernel.widths.push_back(width(block));
  }
  for (const auto& [left, right] : request.pairs) {
    require(!left.empty() && !right.empty(), "a pair needs columns");
    pass.columns = std::move(pass.columns) + left;
    pass.columns.resize(pass.columns.size() + in_fours(left) - left.size(), left[0]);
    pass.columns = std::move(pass.columns) + right;
    pass.sum_count += in_fours(left) * width(right);
    kernel.sides.insert(kernel.sides.end(), {in_fours(left), width(right)});
  }
  pass.columns =
      std::move(pass.columns) + request.summed + request.maximised + request.constant_column;
  pass.sum_count += width(request.summed) + checked;
  pass.maximum_count = width(request.maximised);
  pass.accumulate = std::move(kernel);

  const Summary total = run(pass);
  const auto last_sums = total.sums.tail(width(request.summed) + checked);
  Moments result{
      {}, last_sums.head(width(request.summed)), total.maxima, last_sums.tail(checked).isZero(0.0)};
  const double* sum = total.sums.data();
  for (const Columns& block : request.blocks) {
    const Eigen::Map<const Matrix> lower(sum, width(block), width(block));
    check_interrupt_if_wide(width(block));
    result.products.emplace_back(lower.selfadjointView<Eigen::Lower>());
    check_interrupt_if_wide(width(block));
    sum += lower.size();
  }
  for (const auto& [left, right] : request.pairs) {
    const Eigen::Map<const Matrix> whole(sum, in_fours(left), width(right));
    result.products.emplace_back(whole.topRows(width(left)));
    sum += whole.size();
  }
  return result;
}

Matrix cross_products(const Columns& columns) {
  if (columns.empty()) return {};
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
