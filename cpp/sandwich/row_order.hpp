// What lags need of the rows: runs of them, and their order in a panel. The data must be one shard.
#pragma once

#include "engine/columns.hpp"

namespace hetfast {

using RowList = std::vector<std::int64_t>;

// The same columns, stored or derived, on a run of rows. Unlike take_rows, it needs no list of
// them.
Columns slice_rows(const Columns& columns, Index start, Index count);

struct PanelOrder {
  RowList rows;     // by group, then period, then position; empty if the rows are in that order
  RowList repeats;  // the rows whose group and period an earlier row has too
};

// `group` and `period` are codes, and the first is below `groups`.
PanelOrder panel_order(const Column& group, Index groups, const Column& period);

// The number of rows, or an error if they lie in several shards.
Index rows_in_one_shard(const Columns& columns);

}  // namespace hetfast
