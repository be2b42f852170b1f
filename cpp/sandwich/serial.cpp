#include "sandwich/serial.hpp"

#include <algorithm>

#include "engine/dense.hpp"
#include "engine/long_tasks.hpp"
#include "engine/pass.hpp"
#include "engine/pool.hpp"
#include "engine/take_rows.hpp"
#include "sandwich/lag_filters.hpp"

namespace hetfast {
namespace {

// In multiply-adds. A chunk must also be long beside the earlier rows that it reads again.
constexpr Index kFilterChunkWork = 8'000'000;
constexpr Index kChunkPerHistory = 8;
// The sums of so many chunks a thread are held at a time.
constexpr Index kChunksAtOnce = 16;

Index whole_tiles(Index rows) { return (rows + kTileRows - 1) / kTileRows * kTileRows; }

}  // namespace

Matrix kernel_products(const Columns& scores, const Vector& weights, Index depth,
                       const Columns& places) {
  require(!scores.empty() && (places.empty() || places.size() == 2),
          "there must be scores, and both a group and a time or neither");
  require(depth >= 0 && depth < weights.size(), "each lag needs a weight");
  const Columns wanted = scores + places;
  const Index rows = rows_in_one_piece(wanted), k = width(scores);
  const Plan plan(wanted);
  const Index chunk_rows = whole_tiles(std::max(
      {kFilterChunkWork / (k * (k + depth + 24)), kChunkPerHistory * depth, 4 * kTileRows}));
  const Index chunks = (rows + chunk_rows - 1) / chunk_rows;
  const int workers = static_cast<int>(std::clamp<Index>(chunks, 1, thread_count()));

  std::vector<std::unique_ptr<LagFilter>> filters(workers);
  std::vector<Matrix> sums(std::min(chunks, kChunksAtOnce * workers));
  Summary total(k * k, 0);
  for (Index done = 0; done < chunks;) {
    const Index batch = std::min(static_cast<Index>(sums.size()), chunks - done);
    parallel_for_long(batch, workers, [&](int worker, Index i) {
      auto& filter = filters[worker];
      if (!filter) filter = lag_filter(plan, k, !places.empty(), weights, depth);
      const Index first = (done + i) * chunk_rows;
      sums[i] = filter->sum(first, std::min(rows, first + chunk_rows), first + chunk_rows >= rows);
    });
    for (Index i = 0; i < batch; ++i, ++done) {
      for (Index cell = 0; cell < k * k; ++cell) total.add(cell, sums[i](cell));
    }
  }

  Matrix meat(k, k);
  for (Index j = 0; j < k; ++j) {
    for (Index i = j; i < k; ++i) meat(i, j) = meat(j, i) = total.sums[i + j * k];
  }
  if (!all_finite(meat)) throw NonFiniteError();
  return meat;
}

}  // namespace hetfast
