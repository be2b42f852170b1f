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
  for (std::size_t piece = 0; piece < extent.size(); ++piece) {
    if (extent[piece] == 0) continue;
    Tile tile(plan, static_cast<Index>(piece), kRows);
    for (Index start = 0; start < extent[piece]; start += kRows) {
      tile.load(start, std::min(kRows, extent[piece] - start));
      visit(tile.columns(), tile.count());
      check_interrupt();
    }
  }
  plan.mark_checked();
}

}  // namespace hetfast
