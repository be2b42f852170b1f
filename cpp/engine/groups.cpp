#include "engine/groups.hpp"

#include <algorithm>
#include <atomic>
#include <mutex>
#include <numeric>
#include <thread>

#include "engine/pass.hpp"
#include "engine/pool.hpp"
#include "engine/simd.hpp"
#include "engine/tile.hpp"

namespace hetfast {
namespace {

constexpr Index kGroupTileRows = 256;
// A chunk's entries stay in the second-level cache until they are folded in.
constexpr Index kEntryValues = 32'768;
constexpr Index kEntriesAhead = 16;

Index checked_code(double code, Index groups) {
  require(code >= 0.0 && code < static_cast<double>(groups), "a group's code is out of range");
  return static_cast<Index>(code);
}

// One chunk's sums, as entries of a code and a value for each column. A run of rows in one group
// shares an entry; if the groups are far fewer than the rows, all the rows of a group do.
class ChunkEntries {
 public:
  ChunkEntries(Index columns, Index groups, Index rows)
      : columns_(columns),
        groups_(groups),
        by_code_(4 * groups <= rows),
        codes_(by_code_ ? groups : rows),
        values_(columns * codes_.size()) {
    std::iota(codes_.begin(), codes_.end(), Index{0});
  }

  void clear() {
    count_ = by_code_ ? groups_ : 0;
    if (by_code_) std::fill(values_.begin(), values_.end(), 0.0);
  }

  // The tile's last column holds the codes.
  void add(Tile& tile) {
    const Inputs in = tile.columns();
    const double* const codes = in[columns_];
    const Index rows = tile.count(), columns = columns_;
    for (Index row = 0, stop; row < rows; row = stop) {
      const Index code = checked_code(codes[row], groups_);
      for (stop = row + 1; stop < rows && codes[stop] == codes[row];) ++stop;
      if (!by_code_) codes_[count_] = code;
      double* const entry = values_.data() + columns * (by_code_ ? code : count_++);
      if (stop == row + 1 && !by_code_) {
        for (Index j = 0; j < columns; ++j) entry[j] = in[j][row];
        continue;
      }
      for (Index j = 0; j < columns; ++j) {
        const double sum = std::accumulate(in[j] + row + 1, in[j] + stop, in[j][row]);
        entry[j] = by_code_ ? entry[j] + sum : sum;
      }
    }
  }

  void fold_into(double* table) const {
    const Index columns = columns_, count = count_;
    for (Index i = 0; i < count; ++i) {
      const double* const soon = table + columns * codes_[std::min(i + kEntriesAhead, count - 1)];
      prefetch(reinterpret_cast<const char*>(soon));
      prefetch(reinterpret_cast<const char*>(soon + columns - 1));
      const double* const entry = values_.data() + columns * i;
      double* const sums = table + columns * codes_[i];
      Index j = 0;
      for (; j + Lanes::kCount <= columns; j += Lanes::kCount) {
        (Lanes::load(sums + j) + Lanes::load(entry + j)).store(sums + j);
      }
      for (; j < columns; ++j) sums[j] += entry[j];
    }
  }

 private:
  Index columns_, groups_;
  bool by_code_;
  std::vector<Index> codes_;
  std::vector<double> values_;
  Index count_ = 0;
};

// Chunks take turns at the table. A thread waits for its turn rather than running ahead, which
// would pile up entries without limit.
void add_shard(const Plan& plan, Index shard, Index rows, Matrix& table) {
  const Index tiles_each = std::max<Index>(4, kEntryValues / (table.rows() + 1) / kGroupTileRows);
  const Index chunk_rows = std::min(rows, tiles_each * kGroupTileRows);
  const Index chunks = (rows + chunk_rows - 1) / chunk_rows;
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
        space.reset(new Workspace{{plan, shard, padded(std::min(rows, kGroupTileRows))},
                                  {table.rows(), table.cols(), chunk_rows}});
      }
      space->entries.clear();
      const Index stop = std::min(rows, (chunk + 1) * chunk_rows);
      for (Index start = chunk * chunk_rows; start < stop; start += kGroupTileRows) {
        space->tile.load(start, std::min(kGroupTileRows, stop - start));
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

}  // namespace

Matrix group_sums(const Columns& columns, const Column& codes, Index groups) {
  require(!columns.empty() && groups > 0, "there must be at least one column and one group");
  const Columns wanted = columns + Columns{codes};
  const std::vector<Index>& extent = *common_extent(wanted);
  const Plan plan(wanted);
  Matrix table = Matrix::Zero(width(columns), groups);
  for (std::size_t shard = 0; shard < extent.size(); ++shard) {
    if (extent[shard] > 0) add_shard(plan, static_cast<Index>(shard), extent[shard], table);
  }
  return table;
}

Vector group_medians(const Column& column, const Column& codes, Index groups) {
  const Matrix counts = group_sums({constant_like(codes, 1.0)}, codes, groups);
  std::vector<Index> ends(groups, 0);  // each group's next place, and at last its end
  for (Index g = 1; g < groups; ++g) ends[g] = ends[g - 1] + static_cast<Index>(counts(g - 1));

  const Columns wanted = {column, codes};
  const std::vector<Index>& extent = *common_extent(wanted);
  const Plan plan(wanted);
  std::vector<double> values(row_count(wanted));
  for (std::size_t shard = 0; shard < extent.size(); ++shard) {
    Tile tile(plan, static_cast<Index>(shard), kGroupTileRows);
    for (Index start = 0; start < extent[shard]; start += kGroupTileRows) {
      tile.load(start, std::min(kGroupTileRows, extent[shard] - start));
      for (Index i = 0; i < tile.count(); ++i) {
        const double value = tile.columns()[0][i];
        if (std::isnan(value)) throw NonFiniteError();
        values.at(ends[checked_code(tile.columns()[1][i], groups)]++) = value;
      }
      check_interrupt();
    }
  }

  Vector medians = Vector::Constant(groups, kNaN);
  for (Index g = 0; g < groups; ++g) {
    const auto count = static_cast<Index>(counts(g));
    if (count == 0) continue;
    double* const first = values.data() + ends[g] - count;
    double* const upper = first + count / 2;
    std::nth_element(first, upper, first + count);
    medians[g] = count % 2 ? *upper : 0.5 * (*std::max_element(first, upper) + *upper);
  }
  return medians;
}

std::vector<std::int64_t> rows_of_group(const Column& codes, Index code) {
  const std::vector<Index>& extent = *codes.node->extent;
  std::vector<std::int64_t> rows;
  std::mutex mutex;
  Pass pass;
  pass.columns = {codes};
  pass.accumulate = [&, wanted = static_cast<double>(code)](Tile& tile, Summary&) {
    const double* const first = tile.columns()[0];
    const double* const last = first + tile.count();
    for (const double* at = first; (at = std::find(at, last, wanted)) != last; ++at) {
      const Index start = std::accumulate(&extent[0], &extent[tile.shard()], tile.start());
      const std::lock_guard<std::mutex> lock(mutex);
      rows.push_back(start + (at - first));
    }
  };
  run(pass);
  std::sort(rows.begin(), rows.end());
  return rows;
}

Column look_up(Vector values, const Column& codes) {
  return derive({codes}, 1, [values = std::move(values)](Inputs in, Outputs out, Index count) {
    const double* const table = values.data();
    const auto groups = static_cast<double>(values.size());
    for (Index i = 0; i < count; ++i) {
      const double code = in[0][i];
      out[0][i] = code >= 0.0 && code < groups ? table[static_cast<Index>(code)] : kNaN;
    }
  })[0];
}

Columns table_columns(Matrix table) {
  const auto owner = std::make_shared<Matrix>(std::move(table));
  const auto extent = std::make_shared<std::vector<Index>>(1, owner->cols());
  const Index stride = owner->rows() * static_cast<Index>(sizeof(double));
  Columns columns;
  for (Index j = 0; j < owner->rows(); ++j) {
    const View view{reinterpret_cast<const char*>(owner->data() + j), stride};
    columns.push_back(stored(extent, {view}, owner));
  }
  return columns;
}

}  // namespace hetfast
