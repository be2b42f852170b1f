#include "engine/pass.hpp"

#include <algorithm>
#include <map>
#include <mutex>

#include "engine/long_tasks.hpp"
#include "engine/pool.hpp"
#include "engine/remote.hpp"

namespace hetfast {
namespace {

// Work is counted in multiply-adds. A chunk is long enough to hide the cost of handing it out and
// adding it up, and short enough to balance the threads and to answer Ctrl-C.
constexpr Index kChunkWork = 2'000'000;
constexpr Index kWorkPerColumn = 12;
constexpr Index kManySums = 1'000'000, kManyChunks = 64, kScatteredTiles = 64;

Index rows_per_chunk(const Pass& pass, Index rows) {
  // Clearing and adding up a chunk's sums should cost no more than its rows.
  if (pass.is_scattered) return kTileRows * std::max(kScatteredTiles, pass.sum_count / kTileRows);
  const Index row_work = pass.sum_count / 2 + kWorkPerColumn * (width(pass.columns) + 2);
  const Index fewest_tiles = pass.sum_count > kManySums ? 2 : 8;
  const Index tiles = std::max(fewest_tiles, kChunkWork / (row_work * kTileRows));
  // A chunk's first tile is not prefetched, so where chunks are many they are made longer.
  return kTileRows * tiles * std::clamp<Index>(rows / (kTileRows * tiles * kManyChunks), 1, 4);
}

// Adds chunks in order, whatever order they arrive in.
class OrderedTotal {
 public:
  void add(Index chunk, Summary summary) {
    const std::lock_guard<std::mutex> lock(mutex_);
    early_.emplace(chunk, std::move(summary));
    for (auto next = early_.begin(); next != early_.end() && next->first == added_; ++added_) {
      if (added_ == 0) {
        total_ = std::move(next->second);
      } else {
        total_.add(next->second);
      }
      next = early_.erase(next);
    }
  }

  Summary take() { return std::move(total_); }

 private:
  std::mutex mutex_;
  std::map<Index, Summary> early_;
  Index added_ = 0;
  Summary total_;
};

Summary run_piece(const Pass& pass, const Plan& plan, Index piece) {
  const Index rows = common_extent(pass.columns)->at(piece);
  if (rows == 0) return {pass.sum_count, pass.maximum_count};

  const Index chunk_rows = rows_per_chunk(pass, rows);
  const Index chunks = (rows + chunk_rows - 1) / chunk_rows;
  const auto summarise = [&](Tile& tile, Index chunk) {
    Summary summary(pass.sum_count, pass.maximum_count);
    const Index stop = std::min(rows, (chunk + 1) * chunk_rows);
    for (Index start = chunk * chunk_rows; start < stop; start += kTileRows) {
      tile.load(start, std::min(kTileRows, stop - start), start + 2 * kTileRows <= stop);
      pass.accumulate(tile, summary);
    }
    return summary;
  };
  if (chunks == 1) {
    Tile tile(plan, piece, padded(std::min(rows, kTileRows)), pass.scratch_columns);
    return summarise(tile, 0);
  }

  const int workers = static_cast<int>(std::min<Index>(thread_count(), chunks));
  std::vector<std::unique_ptr<Tile>> tiles(workers);
  OrderedTotal total;
  parallel_for_long(chunks, workers, [&](int worker, Index chunk) {
    auto& tile = tiles[worker];
    if (!tile) tile = std::make_unique<Tile>(plan, piece, kTileRows, pass.scratch_columns);
    total.add(chunk, summarise(*tile, chunk));
  });
  return total.take();
}

}  // namespace

Summary::Summary(Index sum_count, Index maximum_count)
    : sums(Vector::Zero(sum_count)),
      remainders(Vector::Zero(sum_count)),
      maxima(Vector::Constant(maximum_count, -kInfinity)) {}

void Summary::add(const Summary& other) {
  const auto added = [](auto high, auto low, auto other_high, auto other_low) {
    const auto sum = exact_sum(high, other_high);
    return exact_sum(sum.high, sum.low + (low + other_low));
  };
  Index i = 0;
  for (; i + Lanes::kCount <= sums.size(); i += Lanes::kCount) {
    const auto at = [i](const Vector& values) { return Lanes::load(values.data() + i); };
    const auto total = added(at(sums), at(remainders), at(other.sums), at(other.remainders));
    total.high.store(sums.data() + i);
    total.low.store(remainders.data() + i);
  }
  for (; i < sums.size(); ++i) {
    const auto total = added(sums[i], remainders[i], other.sums[i], other.remainders[i]);
    sums[i] = total.high;
    remainders[i] = total.low;
  }
  maxima = maxima.cwiseMax(other.maxima);
}

Summary run(const Pass& pass) {
  if (!pass.columns.empty() && is_remote(pass.columns[0])) return gather_summary(pass);
  const auto pieces = static_cast<Index>(common_extent(pass.columns)->size());
  const Plan plan(pass.columns);
  Summary total = run_piece(pass, plan, 0);
  for (Index piece = 1; piece < pieces; ++piece) total.add(run_piece(pass, plan, piece));
  plan.mark_checked();
  return total;
}

}  // namespace hetfast
