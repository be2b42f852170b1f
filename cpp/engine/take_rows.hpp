#pragma once

#include "engine/columns.hpp"

namespace hetfast {

// The number of rows, or an error unless they are in memory and in one piece, as all here need.
Index rows_in_one_piece(const Columns& columns);

// The same columns, stored or derived, on these rows and in this order. No values are copied.
Columns take_rows(const Columns& columns, std::vector<std::int64_t> rows);

// The same on a run of rows, which needs no list of them.
Columns slice_rows(const Columns& columns, Index start, Index count);

}  // namespace hetfast
