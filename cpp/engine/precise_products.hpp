// Cross-products in double-double, for data too ill-conditioned for doubles.
#pragma once

#include "engine/pass.hpp"

namespace hetfast {

// The upper triangle of A'WA. `weights` is one column, or none.
SplitMatrix precise_cross_products(const Columns& columns, const Columns& weights);

// A'W(Ac).
SplitMatrix precise_gradient(const Columns& columns, const Vector& coefficients,
                             const Columns& weights);

// AC, each element correct to the last bit however much cancels.
Columns precise_transform(const Columns& columns, SplitMatrix coefficients);

}  // namespace hetfast
