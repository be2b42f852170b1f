// Looking at the values of columns: their range, a sample, or all of them.
#pragma once

#include "engine/columns.hpp"

namespace hetfast {

// Per column: the extremes and sum of its finite values, and counts of the others.
struct ColumnScan {
  Vector minimum, maximum, total, nan_count, inf_count;
};

ColumnScan scan(const Columns& columns);

// Up to `runs` evenly spread runs of up to kRowStep rows, from the first piece that has rows.
Matrix sample(const Columns& columns, Index runs);
// The same without a look at the watches, for a caller whose next step is a pass over the columns.
Matrix unchecked_sample(const Columns& columns, Index runs);

// A hash of up to 64 evenly spread rows of each stored column.
std::uint64_t fingerprint(const Columns& columns);

// A hash of every value, whatever the order of the rows.
std::uint64_t checksum(const Columns& columns);

Vector values_of(const Column& column);

// Writes every row to `out`, in column-major order.
void materialise(const Columns& columns, double* out);

}  // namespace hetfast
