// The maximum of the normal likelihood, or of its restricted kind.
#pragma once

#include "scedastic/climb.hpp"

namespace hetfast {

// Without a start, tries the two-step estimate (or, if that is poor, a sketch's) and then constant
// variance.
Maximum maximise_likelihood(const VarianceModel& model, bool restricted,
                            const std::optional<Parameters>& start, StoppingRule rule);

// The highest likelihood where c'g is each value of `grid`, with g in the caller's units; NaN where
// no maximum was found. The search sets out from `estimate`.
Vector profile_likelihood(const VarianceModel& model, bool restricted, const Parameters& estimate,
                          const Vector& c, const Vector& grid, StoppingRule rule);

}  // namespace hetfast
