// A pass reads the rows once, tile by tile, and returns a small summary that can be added to
// another. Estimators see the data only through passes.
#pragma once

#include "engine/double_double.hpp"
#include "engine/tile.hpp"

namespace hetfast {

// Every tile of a pass starts at a multiple of this.
inline constexpr Index kTileRows = 256;

struct Summary {
  Vector sums;
  Vector remainders;  // what rounding took from each sum
  Vector maxima;

  Summary() = default;
  Summary(Index sum_count, Index maximum_count);

  void add(Index position, DoubleDouble value) {
    const DoubleDouble total = DoubleDouble(sums[position], remainders[position]) + value;
    sums[position] = total.high;
    remainders[position] = total.low;
  }
  void add(const Summary& other);
};

struct Pass {
  Columns columns;
  Portable<Tile&, Summary&> accumulate;
  Index sum_count = 0;
  Index maximum_count = 0;
  Index scratch_columns = 0;
  bool is_scattered = false;  // whether each row adds to only a few of the sums
};

// Chunks depend on the shape alone and are added in order, so any thread count gives the same bits.
// For remote columns, it is the sum of what each shard finds.
Summary run(const Pass& pass);

}  // namespace hetfast
