// The wild bootstrap from sums over its units, which are clusters or rows (Roodman, MacKinnon,
// Nielsen and Webb 2019).
//
// In an orthonormal basis, with a weight v for each unit, the estimate moves by m = sum of v s, and
// a unit's score along the restrictions becomes v U's - (PU)'m.
#pragma once

#include <cstdint>

#include "engine/columns.hpp"

namespace hetfast {

struct WildDraws {
  std::vector<double> support;  // equally likely weights
  std::int64_t count = 0;
  // Without a seed, draw i gives the units the digits of i, in the base of the support's size.
  bool random = false;
  std::uint64_t seed = 0;
};

// The Wald statistic of each draw, without small-sample factors; infinite where its covariance is
// singular. `sums` is laid out as by ClusterBlocks::bootstrap_sums, for residuals under the null.
// If `centred`, the scores are taken about their mean, as in the jackknife.
Vector wild_statistics(const Columns& sums, const Matrix& directions, const WildDraws& draws,
                       bool centred);

// For one restriction, whose sums are `sums` plus d times `slopes` when the null lies d from the
// estimate. A row (a, b, u, v, w) for each draw: its statistic is (a + b d)^2 / (u + 2 v d + w
// d^2). `slopes` lacks the columns of PU, which do not depend on d.
Matrix wild_curves(const Columns& sums, const Columns& slopes, const Matrix& direction,
                   const WildDraws& draws, bool centred);

}  // namespace hetfast
