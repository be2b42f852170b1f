#pragma once

#include "engine/columns.hpp"

namespace hetfast {

// The same columns, stored or derived, on these rows and in this order. No values are copied.
// The columns must be in one shard.
Columns take_rows(const Columns& columns, std::vector<std::int64_t> rows);

}  // namespace hetfast
