// The order of the rows in a panel, which lags need.
#pragma once

#include "engine/columns.hpp"

namespace hetfast {

using RowList = std::vector<std::int64_t>;

struct PanelOrder {
  RowList rows;     // by group, then period, then position; empty if the rows are in that order
  RowList repeats;  // the rows whose group and period an earlier row has too
};

// `group` and `period` are codes, and the first is below `groups`.
PanelOrder panel_order(const Column& group, Index groups, const Column& period);

}  // namespace hetfast
