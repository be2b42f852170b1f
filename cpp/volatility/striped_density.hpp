// The densities that the striped likelihood knows, and what depends on their shape alone.
#pragma once

#include <optional>

#include "volatility/density.hpp"
#include "volatility/striped_kernels.hpp"

namespace hetfast::striped {

std::optional<Shocks> shocks_of(const Density& density);
Shape shape_at(Shocks shocks, const double* params);
// The expected second derivative of the GED's log density.
double expected_ged_bend(double nu);

}  // namespace hetfast::striped
