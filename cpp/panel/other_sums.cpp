#include "panel/other_sums.hpp"

#include "engine/groups.hpp"
#include "engine/pool.hpp"
#include "engine/simd.hpp"
#include "engine/tile.hpp"
#include "panel/less_effects.hpp"

namespace hetfast {
namespace {

constexpr Index kSumTileRows = 256, kMostSummedValues = 1 << 17;
// Each part has a table of its own, which it must fill several times over.
constexpr Index kSumPartRows = 32'768, kSumPartRowsPerLevel = 16, kSumPartsAtOnce = 32;

Index sum_part_rows(Index levels) {
  return std::max(kSumPartRows, kSumPartRowsPerLevel * levels) / kSumTileRows * kSumTileRows;
}

// `in` has the columns, the codes of each factor, and then any weights. The table's entries are
// padded to whole packets, and its last holds the squares.
void add_tile_to_levels(Tile& tile, Index k, const std::vector<Factor>& factors, bool is_weighted,
                        Matrix& table) {
  constexpr int kCount = Lanes::kCount;
  const Inputs in = tile.columns();
  const Index rows = tile.count(), pitch = table.rows();
  const auto count = static_cast<Index>(factors.size());
  const double* const weights = is_weighted ? in[k + count] : nullptr;
  const Index whole = rows - rows % kCount;
  double* const squares = &table(0, table.cols() - 1);
  for (Index f = 0; f < count; ++f)
    require_codes(in[k + f], tile.padded_count(), factors[f].levels);

  for (Index j = 0; j < k; j += kCount) {
    // These columns, weighted, row after row.
    double by_row[kSumTileRows * kCount];
    const int own = static_cast<int>(std::min<Index>(kCount, k - j));
    Lanes totals[kCount];
    for (Lanes& total : totals) total = 0.0;
    for (Index top = 0; top < whole; top += kCount) {
      if (j == 0 && top % 8 == 0) tile.lookahead().fetch(top);
      Eigen::internal::PacketBlock<Lanes::Packet, kCount> block;
      HETFAST_UNROLL
      for (int c = 0; c < kCount; ++c) {
        const Lanes value = c < own ? Lanes::load(in[j + c] + top) : Lanes(0.0);
        const Lanes weighted = weights ? value * Lanes::load(weights + top) : value;
        totals[c] = multiply_add(value, weighted, totals[c]);
        block.packet[c] = weighted.packet;
      }
      Eigen::internal::ptranspose(block);
      HETFAST_UNROLL
      for (int i = 0; i < kCount; ++i) Lanes(block.packet[i]).store(by_row + (top + i) * kCount);
    }
    for (int c = 0; c < kCount; ++c) {
      squares[j + c] += totals[c].sum();
      for (Index i = whole; i < rows; ++i) {
        const double value = c < own ? in[j + c][i] : 0.0;
        by_row[i * kCount + c] = weights ? value * weights[i] : value;
        squares[j + c] += value * by_row[i * kCount + c];
      }
    }
    double* first = table.data() + j;
    for (Index f = 0; f < count; first += pitch * factors[f++].levels) {
      const double* const codes = in[k + f];
      for (Index i = 0; i < rows; ++i) {
        double* const entry = first + pitch * static_cast<Index>(codes[i]);
        (Lanes::load(entry) + Lanes::load(by_row + i * kCount)).store(entry);
      }
    }
  }
}

}  // namespace

bool can_sum_at_once(const Columns& columns, const std::vector<Factor>& factors) {
  const Column& codes = factors[0].codes;
  if (columns.empty() || has_slopes(factors) || is_remote(codes) || codes.node->extent->size() > 1)
    return false;
  const Index levels = level_count(factors);
  return width(columns) * levels <= kMostSummedValues &&
         row_count({codes}) >= 2 * sum_part_rows(levels);
}

Matrix sums_at_once(const Columns& columns, const Columns& weights,
                    const std::vector<Factor>& factors, Vector& squares) {
  Columns wanted = columns;
  for (const Factor& factor : factors) wanted.push_back(factor.codes);
  wanted = std::move(wanted) + weights;
  const Index k = width(columns), levels = level_count(factors), rows = row_count(wanted);
  const Index pitch = (k + Lanes::kCount - 1) / Lanes::kCount * Lanes::kCount;
  const Index part_rows = sum_part_rows(levels), parts = (rows + part_rows - 1) / part_rows;
  const Plan plan(wanted);
  Matrix total = Matrix::Zero(pitch, levels + 1);
  // Parts are added in order, so the threads leave no trace.
  const Index at_once = std::min<Index>(kSumPartsAtOnce, 4 * thread_count());
  std::vector<Matrix> tables(at_once);
  for (Index first = 0; first < parts; first += at_once) {
    const Index count = std::min(at_once, parts - first);
    parallel_for(count, thread_count(), [&](int, Index i) {
      tables[i].setZero(pitch, levels + 1);
      Tile tile(plan, 0, kSumTileRows);
      const Index top = (first + i) * part_rows, stop = std::min(rows, top + part_rows);
      for (Index start = top; start < stop; start += kSumTileRows) {
        tile.load(start, std::min(kSumTileRows, stop - start), start + 2 * kSumTileRows <= stop);
        add_tile_to_levels(tile, k, factors, !weights.empty(), tables[i]);
      }
    });
    for (Index i = 0; i < count; ++i) total += tables[i];
  }
  plan.mark_checked();
  squares = total.col(levels).head(k);
  return total.topLeftCorner(k, levels);
}

}  // namespace hetfast
