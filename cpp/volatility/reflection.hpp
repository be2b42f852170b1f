// A positive definite stand-in for a curvature that is not.
#pragma once

#include <optional>

#include "engine/types.hpp"

namespace hetfast {

// Reverses the sign of each negative eigenvalue of `curvature` relative to `metric`, and keeps all
// away from zero (Nocedal and Wright 2006, section 3.4). Nothing if the metric is singular.
std::optional<Matrix> reflected(const Matrix& curvature, Matrix metric);

}  // namespace hetfast
