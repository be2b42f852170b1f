// The sums of some columns in the levels of several small factors, from one reading of the rows.
#pragma once

#include "panel/absorber.hpp"

namespace hetfast {

// The rows must be in memory, and many for each level; and no factor may have a loading.
bool can_sum_at_once(const Columns& columns, const std::vector<Factor>& factors);

// A column for each level of each factor in turn. `squares` gets the columns' sums of squares. Both
// are weighted by `weights`, which is one column or none.
Matrix sums_at_once(const Columns& columns, const Columns& weights,
                    const std::vector<Factor>& factors, Vector& squares);

}  // namespace hetfast
