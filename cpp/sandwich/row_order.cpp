#include "sandwich/row_order.hpp"

#include <algorithm>
#include <numeric>

#include "engine/pass.hpp"
#include "engine/pool.hpp"
#include "engine/take_rows.hpp"

namespace hetfast {
namespace {

constexpr int kPeriodBits = 32;

// Each row's group and period as one number that sorts by both.
RowList cell_keys(const Column& group, Index groups, const Column& period) {
  Pass pass;
  pass.columns = {group, period};
  RowList keys(rows_in_one_piece(pass.columns));
  const auto code = [](double value, Index limit) {
    require(value >= 0.0 && value < static_cast<double>(limit), "a code is out of range");
    return static_cast<std::int64_t>(value);
  };
  pass.accumulate = [&](Tile& tile, Summary&) {
    for (Index i = 0; i < tile.count(); ++i) {
      keys[tile.start() + i] = code(tile.columns()[0][i], groups) << kPeriodBits |
                               code(tile.columns()[1][i], Index{1} << kPeriodBits);
    }
  };
  run(pass);
  return keys;
}

// A counting sort by group, and then a sort within each.
RowList rows_by_key(const RowList& keys, Index groups) {
  RowList starts(groups + 1, 0), rows(keys.size());
  for (const std::int64_t key : keys) ++starts[key >> kPeriodBits];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (auto row = static_cast<Index>(keys.size()); row-- > 0;) {
    rows[--starts[keys[row] >> kPeriodBits]] = row;
  }
  constexpr Index kGroupsPerTask = 64;
  const auto earlier = [&](std::int64_t a, std::int64_t b) {
    return keys[a] != keys[b] ? keys[a] < keys[b] : a < b;
  };
  parallel_for((groups + kGroupsPerTask - 1) / kGroupsPerTask, thread_count(),
               [&](int, Index task) {
                 for (Index g = task * kGroupsPerTask;
                      g < std::min(groups, (task + 1) * kGroupsPerTask); ++g) {
                   std::sort(rows.data() + starts[g], rows.data() + starts[g + 1], earlier);
                 }
               });
  return rows;
}

}  // namespace

PanelOrder panel_order(const Column& group, Index groups, const Column& period) {
  require(groups > 0 && groups <= Index{1} << (63 - kPeriodBits), "too many groups, or none");
  const RowList keys = cell_keys(group, groups, period);
  PanelOrder order;
  if (!std::is_sorted(keys.begin(), keys.end())) order.rows = rows_by_key(keys, groups);
  const auto row = [&](Index i) { return order.rows.empty() ? i : order.rows[i]; };
  for (Index i = 1; i < static_cast<Index>(keys.size()); ++i) {
    if (keys[row(i)] == keys[row(i - 1)]) order.repeats.push_back(row(i));
  }
  return order;
}

}  // namespace hetfast
