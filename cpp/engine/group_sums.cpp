// A chunk of rows is summed into entries of its own, and the chunks take turns at the one table.
#include <algorithm>
#include <atomic>
#include <thread>

#include "engine/groups.hpp"
#include "engine/large_arrays.hpp"
#include "engine/pool.hpp"
#include "engine/simd.hpp"
#include "engine/sparse_sums.hpp"
#include "engine/tile.hpp"

namespace hetfast {
namespace {

constexpr Index kGroupTileRows = 256;
// A chunk's entries stay in the second-level cache until they are folded in.
constexpr Index kEntryValues = 32'768;
constexpr Index kEntriesAhead = 32;
// A chunk has a whole table of its own if that is small, and if it has this many rows a group.
constexpr Index kOwnTableValues = 1 << 20, kRowsPerGroup = 8, kFewestChunks = 8;
// Adding to one entry again and again waits on memory, so longer runs are summed first.
constexpr Index kLongRun = 24;

struct ChunkShape {
  Index rows;
  bool by_code;  // an entry for each group, rather than for each run of rows in one group
};

ChunkShape chunk_shape(Index rows, Index columns, Index groups) {
  const Index usual = std::max(4 * kGroupTileRows, kEntryValues / (columns + 1));
  const Index longer = std::max(usual, kRowsPerGroup * groups);
  const bool by_code =
      longer == usual || (columns * groups <= kOwnTableValues && kFewestChunks * longer <= rows);
  return {std::min(rows, (by_code ? longer : usual) / kGroupTileRows * kGroupTileRows), by_code};
}

class ChunkEntries {
 public:
  ChunkEntries(Index columns, Index groups, ChunkShape shape)
      : columns_(columns),
        groups_(groups),
        by_code_(shape.by_code),
        codes_(by_code_ ? 0 : shape.rows),
        values_(columns * (by_code_ ? groups : shape.rows)) {}

  void clear() {
    count_ = 0;
    if (by_code_) std::fill_n(values_.data(), columns_ * groups_, 0.0);
  }

  // The tile's last column holds the codes.
  void add(Tile& tile) {
    const Index first = count_, runs = find_places(tile), rows = tile.count();
    if (!by_code_ && runs == rows) return add_rows<false>(tile);
    std::fill(&values_[columns_ * first], &values_[columns_ * count_], 0.0);
    if (runs * kLongRun < rows) return add_runs(tile);
    add_rows<true>(tile);
  }

  void fold_into(double* table) const {
    if (by_code_) return add_values(values_.data(), columns_ * groups_, table);
    const Index columns = columns_, count = count_;
    for (Index i = 0; i < count; ++i) {
      fetch_entry(table + columns * codes_[std::min(i + kEntriesAhead, count - 1)], columns);
      add_values(values_.data() + columns * i, columns, table + columns * codes_[i]);
    }
  }

 private:
  static HETFAST_INLINE void fetch_entry(const double* entry, Index columns) {
    prefetch_near(entry);
    prefetch_near(entry + columns - 1);
  }

  static HETFAST_INLINE void add_values(const double* from, Index count, double* to) {
    Index j = 0;
    for (; j + Lanes::kCount <= count; j += Lanes::kCount) {
      (Lanes::load(to + j) + Lanes::load(from + j)).store(to + j);
    }
    for (; j < count; ++j) to[j] += from[j];
  }

  // Where each row's entry starts. Returns the number of runs.
  Index find_places(const Tile& tile) {
    const double* const codes = tile.columns()[columns_];
    const Index rows = tile.count(), columns = columns_, first = count_;
    require_codes(codes, tile.padded_count(), groups_);
    Index* const entry_codes = by_code_ ? nullptr : codes_.data();
    Index runs = 0, last = -1;
    for (Index i = 0; i < rows; ++i) {
      const auto code = static_cast<Index>(codes[i]);
      runs += code != last;
      last = code;
      places_[i] = columns * (entry_codes ? first + runs - 1 : code);
      if (entry_codes) entry_codes[first + runs - 1] = code;
    }
    if (!by_code_) count_ += runs;
    return runs;
  }

  // All columns of a few rows at once, so that additions to one entry overlap. Unless kAdds, each
  // row has an entry to itself, which need not be cleared first.
  template <bool kAdds>
  void add_rows(Tile& tile) const {
    const Inputs in = tile.columns();
    const Index columns = columns_, rows = tile.count(), whole = rows - rows % Lanes::kCount;
    double* const values = values_.data();
    const Index fetch_until = by_code_ && columns * groups_ > kEntryValues ? whole : 0;
    for (Index i = 0; i < std::min(kEntriesAhead, fetch_until); ++i) {
      fetch_entry(values + places_[i], columns);
    }
    for (Index top = 0; top < whole; top += Lanes::kCount) {
      if (top % 8 == 0) tile.lookahead().fetch(top);
      double* entries[Lanes::kCount];
      HETFAST_UNROLL
      for (int i = 0; i < Lanes::kCount; ++i) {
        entries[i] = values + places_[top + i];
        if (top + kEntriesAhead >= fetch_until) continue;
        fetch_entry(values + places_[top + kEntriesAhead + i], columns);
      }
      Index j = 0;
      for (; j + Lanes::kCount <= columns; j += Lanes::kCount) {
        Eigen::internal::PacketBlock<Lanes::Packet, Lanes::kCount> block;
        HETFAST_UNROLL
        for (int i = 0; i < Lanes::kCount; ++i)
          block.packet[i] = Lanes::load(in[j + i] + top).packet;
        Eigen::internal::ptranspose(block);
        HETFAST_UNROLL
        for (int i = 0; i < Lanes::kCount; ++i) {
          const Lanes row = block.packet[i];
          (kAdds ? Lanes::load(entries[i] + j) + row : row).store(entries[i] + j);
        }
      }
      for (; j < columns; ++j) {
        const double* const from = in[j] + top;
        HETFAST_UNROLL
        for (int i = 0; i < Lanes::kCount; ++i)
          entries[i][j] = kAdds ? entries[i][j] + from[i] : from[i];
      }
    }
    for (Index i = whole; i < rows; ++i) {
      double* const entry = values + places_[i];
      for (Index j = 0; j < columns; ++j) entry[j] = kAdds ? entry[j] + in[j][i] : in[j][i];
    }
  }

  void add_runs(Tile& tile) const {
    const Inputs in = tile.columns();
    const Index rows = tile.count();
    for (Index top = 0; top < rows; top += 8) tile.lookahead().fetch(top);
    for (Index top = 0, stop; top < rows; top = stop) {
      for (stop = top + 1; stop < rows && places_[stop] == places_[top];) ++stop;
      for (Index j = 0; j < columns_; ++j) {
        Lanes packets = 0.0;
        Index i = top;
        for (; i + Lanes::kCount <= stop; i += Lanes::kCount) {
          packets = packets + Lanes::load(in[j] + i);
        }
        double sum = packets.sum();
        for (; i < stop; ++i) sum += in[j][i];
        values_[places_[top] + j] += sum;
      }
    }
  }

  Index columns_, groups_;
  bool by_code_;
  std::vector<Index> codes_;
  LargeArray<double> values_;
  Index places_[kGroupTileRows];
  Index count_ = 0;
};

// A thread waits for its turn rather than running ahead, which would pile up entries without limit.
void add_piece(const Plan& plan, Index piece, Index rows, Matrix& table) {
  const ChunkShape shape = chunk_shape(rows, table.rows(), table.cols());
  const Index chunks = (rows + shape.rows - 1) / shape.rows;
  const int workers = static_cast<int>(std::min<Index>(thread_count(), chunks));
  struct Workspace {
    Tile tile;
    ChunkEntries entries;
  };
  std::vector<std::unique_ptr<Workspace>> spaces(workers);
  std::atomic<Index> turn{0};
  std::atomic<bool> failed{false};
  parallel_for(chunks, workers, [&](int worker, Index chunk) {
    auto& space = spaces[worker];
    try {
      if (!space) {
        space.reset(new Workspace{{plan, piece, padded(std::min(rows, kGroupTileRows))},
                                  {table.rows(), table.cols(), shape}});
      }
      space->entries.clear();
      const Index stop = std::min(rows, (chunk + 1) * shape.rows);
      for (Index start = chunk * shape.rows; start < stop; start += kGroupTileRows) {
        space->tile.load(start, std::min(kGroupTileRows, stop - start),
                         start + 2 * kGroupTileRows <= stop);
        space->entries.add(space->tile);
      }
    } catch (...) {
      failed = true;
      throw;
    }
    while (turn.load(std::memory_order_acquire) != chunk) {
      if (failed) return;
      std::this_thread::yield();
    }
    space->entries.fold_into(table.data());
    turn.store(chunk + 1, std::memory_order_release);
  });
}

Matrix in_full(const SparseSums& found, Index groups) {
  require(found.keys.empty() || found.keys.back() < groups, "a group's code is out of range");
  Matrix table = large_zeros(found.sums.rows(), groups);
  for (Index i = 0; i < found.sums.cols(); ++i) table.col(found.keys[i]) = found.sums.col(i);
  return table;
}

}  // namespace

Matrix group_sums(const Columns& columns, const Column& codes, Index groups) {
  require(groups > 0, "there must be at least one group");
  if (columns.empty()) return Matrix(0, groups);
  if (is_remote(codes)) return in_full(sums_by_key(columns, codes), groups);
  const Columns wanted = columns + Columns{codes};
  const std::vector<Index>& extent = *common_extent(wanted);
  const Plan plan(wanted);
  Matrix table = large_zeros(width(columns), groups);
  for (std::size_t piece = 0; piece < extent.size(); ++piece) {
    if (extent[piece] > 0) add_piece(plan, static_cast<Index>(piece), extent[piece], table);
  }
  plan.mark_checked();
  return table;
}

}  // namespace hetfast
