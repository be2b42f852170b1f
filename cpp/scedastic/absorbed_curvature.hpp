// The observed information of the slopes of mean and variance, with both sets of effects
// eliminated.
#pragma once

#include "scedastic/absorbed_model.hpp"
#include "scedastic/estimate.hpp"

namespace hetfast {

// Its basis is a root of the inverse, for the slopes of an AbsorbedPoint, and its scores are in
// that basis. Throws NonFiniteError if the information is not positive definite.
ScoreSandwich eliminate_effects(const AbsorbedModel& model, const AbsorbedPoint& at);

}  // namespace hetfast
