// Tables with an entry for each key that occurs, and none for the rest: what a shard can send.
#pragma once

#include "engine/columns.hpp"

namespace hetfast {

// The whole numbers that a column can hold exactly.
inline constexpr double kKeyRange = 9007199254740992.0;
// Gathering takes about 100 bytes a key at its peak.
inline constexpr Index kMostKeys = 100'000'000;

struct SparseSums {
  std::vector<std::int64_t> keys;  // rising
  Matrix sums;                     // a column for each key

  void add(const SparseSums& other);
  void keep_lowest(Index count);
};

// Each of `columns` summed over the rows that share a key, a whole number below kKeyRange.
SparseSums sums_by_key(const Columns& columns, const Column& key);

// The first `most` rows where `condition` is above zero: their positions, and their `columns`.
SparseSums rows_where(const Columns& columns, const Column& condition, Index most);

// The value of each row's key; NaN where `keys` lack it.
Column look_up_key(std::vector<std::int64_t> keys, Vector values, const Column& key);

}  // namespace hetfast
