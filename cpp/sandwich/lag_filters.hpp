// The ways to weigh the lagged products of scores, a tile at a time.
#pragma once

#include "engine/pass.hpp"

namespace hetfast {

// One thread's tile, with the rows that came before it.
class LagFilter {
 public:
  virtual ~LagFilter() = default;

  // The lower triangle of the terms that belong to the rows from `first` up to `stop`. Each is a
  // multiple of kTileRows or the last row, and `first` is zero or well past `depth`.
  virtual Matrix sum(Index first, Index stop, bool is_last) = 0;
};

// `plan` gives the scores, and then a group and a time if `is_placed`.
std::unique_ptr<LagFilter> lag_filter(const Plan& plan, Index scores, bool is_placed,
                                      const Vector& weights, Index depth);

}  // namespace hetfast
