// Sums within groups of rows, and the way back from groups to rows. `codes` is a column that gives
// each row's group, as a whole number below `groups`.
#pragma once

#include "engine/columns.hpp"

namespace hetfast {

// An error unless the codes of a tile, padding included, are all in range.
void require_codes(const double* codes, Index count, Index groups);

// A column for each group, with the sum of each of `columns` over its rows. Any thread count gives
// the same bits, and beside the result each thread holds only a chunk of rows.
Matrix group_sums(const Columns& columns, const Column& codes, Index groups);

// NaN for an empty group. Unlike the sums, this stores the column.
Vector group_medians(const Column& column, const Column& codes, Index groups);

// The positions of the rows that have this code, rising.
std::vector<std::int64_t> rows_of_group(const Column& codes, Index code);

// values[code] in each row; NaN where there is no such group.
Column look_up(Vector values, const Column& codes);

// The result of group_sums as columns with a row for each group, for passes over the groups.
Columns table_columns(Matrix table);

}  // namespace hetfast
