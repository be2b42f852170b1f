#pragma once

#include <algorithm>

#include "engine/pool.hpp"
#include "engine/tile.hpp"

namespace hetfast {

// Calls visit(columns, count) for each tile in order, on the caller's thread.
template <class Visit>
void visit_rows(const Columns& columns, Visit visit) {
  constexpr Index kRows = 1024;
  const Plan plan(columns);
  const auto& extent = *common_extent(columns);
  for (std::size_t shard = 0; shard < extent.size(); ++shard) {
    if (extent[shard] == 0) continue;
    Tile tile(plan, static_cast<Index>(shard), kRows);
    for (Index start = 0; start < extent[shard]; start += kRows) {
      tile.load(start, std::min(kRows, extent[shard] - start));
      visit(tile.columns(), tile.count());
      check_interrupt();
    }
  }
}

}  // namespace hetfast
