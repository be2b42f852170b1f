// The loops over the sorted rows. A table has an entry for each of the other levels.
#pragma once

#include "panel/incidence.hpp"

namespace hetfast {

// One of `parts` shares of the groups. `weights` are in sorted order, or null. With slopes there
// are `bases`, and a group's `pitch` values are shared equally among its terms.
struct GroupRange {
  const Incidence& incidence;
  const double* weights;
  const GroupBases* bases;
  Index part, parts;
};

// The length of an entry that holds `count` values. With many levels, the loops wait on memory in
// proportion to the size of the table, so it has little padding.
inline Index entry_width(Index count) {
  return count <= 2 ? 2 : count % 4 == 3 ? count + 1 : count;
}

// Each level has two entries, and these groups' part of S times the first is added to the second.
// Side by side, they cost one miss in the address cache rather than two.
void multiply_groups(const GroupRange& range, Index count, double* table);

// Adds to the second entry of each row's levels the row's weight times the first `count` of its
// group's `pitch` values.
void spread_groups(const GroupRange& range, Index count, double* table, const double* values,
                   Index pitch);

// Takes from the first `count` of each group's `pitch` values its mean of the effects in `table`.
void subtract_group_means(const GroupRange& range, Index count, const double* table, double* values,
                          Index pitch);

}  // namespace hetfast
