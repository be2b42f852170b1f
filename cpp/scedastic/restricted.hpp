// The restricted likelihood (Patterson and Thompson 1971): ln |X'WX| / 2 is taken from the full
// one.
#pragma once

#include "scedastic/likelihood.hpp"

namespace hetfast {

// The hat diagonal under the variances of `at`, given the likelihood there.
Column weighted_leverage(const VarianceModel& model, const Parameters& at,
                         const Matrix& information);

// The value and the score are exact. So are the information and the Hessian if `exact`, at the cost
// of cross-products for each column of z; otherwise they are off by a share of about k / n. Effects
// must be of one factor, and absorbed under the variances of `at`.
Likelihood evaluate_restricted(const VarianceModel& model, const Parameters& at, bool exact);

}  // namespace hetfast
