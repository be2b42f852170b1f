// The meat of scores that are correlated over time.
#pragma once

#include "engine/columns.hpp"

namespace hetfast {

// The sum over all pairs of rows (t, u) of weights[lag] s[t] s[u]', where later lags weigh nothing.
//
// With no `places`, the lag is |t - u|. Otherwise they are two columns, a group and a
// whole-numbered time, by which the rows are sorted; the lag is the difference in time, and only
// within a group. No pair with a weight is more than `depth` rows apart, which sets the cost.
Matrix kernel_products(const Columns& scores, const Vector& weights, Index depth,
                       const Columns& places);

}  // namespace hetfast
