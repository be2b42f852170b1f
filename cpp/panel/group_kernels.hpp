// The loops over the sorted rows. A table has a block's rows for each of the other levels.
#pragma once

#include "panel/incidence.hpp"

namespace hetfast {

// One of `parts` shares of the groups. `weights` are in sorted order, or null.
struct GroupRange {
  const Incidence& incidence;
  const double* weights;
  Index part, parts;
};

// Each level has two blocks, and these groups' part of S times the first is added to the second.
// Side by side, they cost one miss in the address cache rather than two.
void multiply_groups(const GroupRange& range, Index rows, double* table);

// Takes from the first `count` of each group's `pitch` values its mean of the effects in `table`.
void subtract_group_means(const GroupRange& range, Index count, const double* table, double* values,
                          Index pitch);

}  // namespace hetfast
