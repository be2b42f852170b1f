#include "engine/labels.hpp"

#include <array>
#include <cmath>

#include "engine/label_table.hpp"
#include "engine/large_arrays.hpp"
#include "engine/pool.hpp"

namespace hetfast {
namespace {

constexpr Index kLabelBatch = 256;
constexpr Index kLabelsPerTask = 1 << 16;
// Each worker has a table of its own, so memory limits their number.
constexpr int kMostLabelWorkers = 8;
constexpr std::uint64_t kLabelSignBit = std::uint64_t{1} << 63;

Index label_tasks(Index count) { return (count + kLabelsPerTask - 1) / kLabelsPerTask; }

int label_workers(Index most) {
  return static_cast<int>(std::clamp<Index>(most, 1, std::min(thread_count(), kMostLabelWorkers)));
}

// Calls visit(worker, first row, rows) for each batch.
void for_label_batches(Index count, int workers,
                       const std::function<void(int, Index, Index)>& visit) {
  parallel_for(label_tasks(count), workers, [&](int worker, Index task) {
    const Index end = std::min(count, (task + 1) * kLabelsPerTask);
    for (Index first = task * kLabelsPerTask; first < end; first += kLabelBatch) {
      visit(worker, first, std::min(kLabelBatch, end - first));
    }
  });
}

struct IntegerLabels {
  using Batch = std::array<std::int64_t, kLabelBatch>;
  const void* data;
  int width;

  const std::int64_t* read(Index first, Index rows, Batch& batch) const {
    if (width == 8) return static_cast<const std::int64_t*>(data) + first;
    if (width == 4) std::copy_n(static_cast<const std::int32_t*>(data) + first, rows, batch.data());
    if (width == 2) std::copy_n(static_cast<const std::int16_t*>(data) + first, rows, batch.data());
    if (width == 1) std::copy_n(static_cast<const std::int8_t*>(data) + first, rows, batch.data());
    return batch.data();
  }
};

// A batch of labels, with equal neighbours taken together.
struct alignas(64) LabelRuns {
  std::array<LabelKey, kLabelBatch> labels;
  std::array<Index, kLabelBatch> ends;
  Index size = 0, rows = 0;

  void push(const LabelKey& label) {
    if (size == 0 || !(label == labels[size - 1])) labels[size++] = label;
    ends[size - 1] = ++rows;
  }
};

struct HashedLevels {
  LevelRows rows;
  std::vector<std::int64_t> integers;  // the labels, if they are integers
};

// Merges the workers' sorted labels. `ranks` gets the code of each number of each table.
HashedLevels merge_label_tables(std::vector<LabelTable>& tables,
                                std::vector<std::vector<std::int32_t>>& ranks) {
  const int workers = static_cast<int>(tables.size());
  std::vector<std::vector<LabelTable::Entry>> sorted(workers);
  parallel_for(workers, workers, [&](int, Index w) {
    sorted[w] = tables[w].finish();
    ranks[w].resize(sorted[w].size());
  });
  HashedLevels levels;
  auto& [first_rows, counts] = levels.rows;
  std::size_t most = 0;
  for (const auto& entries : sorted) most += entries.size();
  for (auto* each : {&levels.integers, &first_rows, &counts}) reserve_large(*each, most);
  std::vector<std::size_t> next(workers, 0);
  for (const LabelTable::Entry* last = nullptr;;) {
    int from = -1;
    for (int w = 0; w < workers; ++w) {
      if (next[w] == sorted[w].size()) continue;
      if (from < 0 || sorted[w][next[w]] < sorted[from][next[from]]) from = w;
    }
    if (from < 0) return levels;
    const LabelTable::Entry& entry = sorted[from][next[from]++];
    if (!last || *last < entry) {
      require(counts.size() < INT32_MAX, "there are too many distinct labels");
      if (counts.size() % kLabelsPerTask == 0) check_interrupt();
      levels.integers.push_back(static_cast<std::int64_t>(entry.order ^ kLabelSignBit));
      first_rows.push_back(INT64_MAX);
      counts.push_back(0);
    }
    last = &entry;
    first_rows.back() = std::min(first_rows.back(), tables[from].first_rows[entry.number]);
    counts.back() += tables[from].counts[entry.number];
    ranks[from][entry.number] = static_cast<std::int32_t>(counts.size() - 1);
  }
}

// read(first row, rows, runs) pushes the labels of a batch.
HashedLevels encode_by_hashing(Index count, std::int32_t* codes,
                               const std::function<void(Index, Index, LabelRuns&)>& read) {
  const int workers = label_workers(count / kLabelsPerTask);
  std::vector<LabelTable> tables(workers);
  std::vector<LabelRuns> batches(workers);
  std::vector<int> owners(label_tasks(count));
  for_label_batches(count, workers, [&](int worker, Index first, Index rows) {
    if (first % kLabelsPerTask == 0) owners[first / kLabelsPerTask] = worker;
    LabelTable& table = tables[worker];
    LabelRuns& runs = batches[worker];
    runs.size = runs.rows = 0;
    read(first, rows, runs);
#ifdef __GNUC__
    for (Index run = 0; run < runs.size; ++run) {
      __builtin_prefetch(table.first_slot(runs.labels[run].key));
    }
#endif
    for (Index run = 0, row = first; run < runs.size; ++run) {
      const LabelKey& label = runs.labels[run];
      const Index end = first + runs.ends[run];
      const std::int32_t number = label.missing ? -1 : table.add(label, row, end - row);
      while (row < end) codes[row++] = number;
    }
  });

  std::vector<std::vector<std::int32_t>> ranks(workers);
  HashedLevels levels = merge_label_tables(tables, ranks);
  for_label_batches(count, workers, [&](int, Index first, Index rows) {
    const std::int32_t* const rank = ranks[owners[first / kLabelsPerTask]].data();
    for (Index i = first; i < first + rows; ++i) {
      if (codes[i] >= 0) codes[i] = rank[codes[i]];
    }
  });
  return levels;
}

std::pair<std::int64_t, std::int64_t> label_extremes(const IntegerLabels& labels, Index count) {
  struct alignas(64) Extremes {
    std::int64_t lowest = INT64_MAX, highest = INT64_MIN;
  };
  const int workers = label_workers(count / kLabelsPerTask);
  std::vector<Extremes> found(workers);
  for_label_batches(count, workers, [&](int worker, Index first, Index rows) {
    IntegerLabels::Batch batch;
    const std::int64_t* const values = labels.read(first, rows, batch);
    std::int64_t lowest = found[worker].lowest, highest = found[worker].highest;
    for (Index i = 0; i < rows; ++i) {
      const std::int64_t value = values[i];
      lowest = std::min(lowest, value);
      highest = std::max(highest, value);
    }
    found[worker] = {lowest, highest};
  });
  Extremes all;
  for (const Extremes& own : found) {
    all = {std::min(all.lowest, own.lowest), std::max(all.highest, own.highest)};
  }
  return {all.lowest, all.highest};
}

// For labels from `lowest` to `lowest + range`, with a place in a table for each value.
Levels encode_by_offset(const IntegerLabels& labels, Index count, std::int64_t lowest, Index range,
                        std::int32_t* codes) {
  // Together the tables are no larger than the codes.
  const int workers = label_workers(count / std::max(kLabelsPerTask, range + 1));
  std::vector<std::vector<std::uint32_t>> tallies(workers);
  // The padding keeps small tables out of each other's cache lines.
  parallel_for(workers, workers, [&](int, Index w) {
    reserve_large(tallies[w], range + 1 + 32);
    tallies[w].resize(range + 1 + 32);
  });
  for_label_batches(count, workers, [&](int worker, Index first, Index rows) {
    IntegerLabels::Batch batch;
    const std::int64_t* const values = labels.read(first, rows, batch);
    std::uint32_t* const tally = tallies[worker].data();
    const std::uint64_t origin = lowest, bound = range;
    std::int32_t* const out = codes + first;
    for (Index i = 0; i < rows; ++i) {
      // The bound holds even if another thread writes to the labels meanwhile.
      const std::uint64_t offset = std::min(static_cast<std::uint64_t>(values[i]) - origin, bound);
      out[i] = static_cast<std::int32_t>(offset);
      ++tally[offset];
    }
  });

  Levels levels;
  for (auto* each : {&levels.labels, &levels.counts}) reserve_large(*each, range + 1);
  std::vector<std::uint32_t>& ranks = tallies[0];
  for (Index offset = 0; offset <= range; ++offset) {
    if (offset % kLabelsPerTask == 0) check_interrupt();
    std::int64_t rows = 0;
    for (const auto& tally : tallies) rows += tally[offset];
    if (rows == 0) continue;
    ranks[offset] = static_cast<std::uint32_t>(levels.labels.size());
    levels.labels.push_back(lowest + offset);
    levels.counts.push_back(rows);
  }
  if (static_cast<Index>(levels.labels.size()) > range) return levels;
  for_label_batches(count, label_workers(count / kLabelsPerTask),
                    [&](int, Index first, Index rows) {
                      const std::uint32_t* const rank = ranks.data();
                      for (Index i = first; i < first + rows; ++i)
                        codes[i] = static_cast<std::int32_t>(rank[codes[i]]);
                    });
  return levels;
}

void push_text_labels(const TextChunk chunk, Index first, Index end, LabelRuns& runs) {
  const auto offset = [&](Index i) -> std::int64_t {
    return chunk.wide_offsets ? static_cast<const std::int64_t*>(chunk.offsets)[i]
                              : static_cast<const std::int32_t*>(chunk.offsets)[i];
  };
  std::int64_t stop = offset(first);
  for (Index i = first; i < end; ++i) {
    const std::int64_t start = std::exchange(stop, offset(i + 1));
    require(0 <= start && start <= stop && stop <= chunk.byte_count,
            "the offsets of the strings are out of order or out of bounds");
    const Index bit = chunk.first_bit + i;
    if (chunk.validity && !(chunk.validity[bit >> 3] >> (bit & 7) & 1)) {
      runs.push({0, {}, true});
    } else {
      runs.push(LabelKey::of_text(chunk.bytes + start, stop - start, chunk.byte_count - start));
    }
  }
}

}  // namespace

Levels encode_integers(const void* data, int width, Index count, std::int32_t* codes) {
  require(width == 1 || width == 2 || width == 4 || width == 8, "unknown width of integer");
  if (count == 0) return {};
  const IntegerLabels labels{data, width};
  const auto [lowest, highest] = label_extremes(labels, count);
  const auto range = static_cast<std::uint64_t>(highest) - static_cast<std::uint64_t>(lowest);
  if (range < std::min<std::uint64_t>(count, INT32_MAX) && count <= UINT32_MAX) {
    return encode_by_offset(labels, count, lowest, static_cast<Index>(range), codes);
  }
  auto levels = encode_by_hashing(count, codes, [&](Index first, Index rows, LabelRuns& runs) {
    IntegerLabels::Batch batch;
    const std::int64_t* const values = labels.read(first, rows, batch);
    Index size = 0;
    for (Index i = 0; i < rows; runs.ends[size++] = i) {
      const std::int64_t value = values[i++];
      while (i < rows && values[i] == value) ++i;
      runs.labels[size] = {static_cast<std::uint64_t>(value) ^ kLabelSignBit, {}, false};
    }
    runs.size = size;
  });
  return {std::move(levels.integers), std::move(levels.rows.counts)};
}

LevelRows encode_floats(const double* labels, Index count, std::int32_t* codes) {
  const auto read = [&](Index first, Index rows, LabelRuns& runs) {
    for (Index i = first; i < first + rows; ++i) {
      const double label = labels[i] + 0.0;  // -0.0 becomes 0.0
      std::uint64_t bits;
      std::memcpy(&bits, &label, sizeof bits);
      runs.push({bits & kLabelSignBit ? ~bits : bits | kLabelSignBit, {}, std::isnan(label)});
    }
  };
  return encode_by_hashing(count, codes, read).rows;
}

LevelRows encode_text(const std::vector<TextChunk>& chunks, std::int32_t* codes) {
  std::vector<Index> starts{0};
  for (const TextChunk& chunk : chunks) starts.push_back(starts.back() + chunk.count);
  const auto read = [&](Index first, Index rows, LabelRuns& runs) {
    for (Index row = first; row < first + rows;) {
      const auto c = std::upper_bound(starts.begin(), starts.end(), row) - starts.begin() - 1;
      const Index end = std::min(first + rows, starts[c + 1]);
      push_text_labels(chunks[c], row - starts[c], end - starts[c], runs);
      row = end;
    }
  };
  return encode_by_hashing(starts.back(), codes, read).rows;
}

}  // namespace hetfast
