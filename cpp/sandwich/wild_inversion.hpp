// The null values that a wild bootstrap test accepts, found exactly.
//
// Let t be the sample's t statistic for a null value. A draw's squared statistic is a square over a
// quadratic in t, so it passes t^2 at the real roots of a quartic, and the p value steps only
// there.
#pragma once

#include <vector>

#include "engine/columns.hpp"

namespace hetfast {

// The ends, in order, of the intervals of t in which more than `most` draws reach `share` times
// t^2. `curves` is laid out as by wild_curves(), in units of t. An end may be infinite.
std::vector<double> wild_acceptance(const Matrix& curves, double share, Index most);

}  // namespace hetfast
