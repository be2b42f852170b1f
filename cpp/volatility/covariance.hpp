#pragma once

#include "volatility/fit.hpp"

namespace hetfast {

// The inverse among the parameters that are not fixed, with zeros for those that are.
std::optional<Matrix> inverse_among_free(Matrix a, const std::vector<bool>& fixed);

// See VolatilityFit::covariance. `jacobian` leads to the caller's units.
Matrix covariance_of(VolatilityProblem& problem, const Ascent& found, const Constraints& active,
                     VolatilityCovariance type, const Matrix& jacobian);

// Bollerslev (1986): in a symmetric model the blocks of the mean and of the rest are apart.
void separate_blocks(const VolatilityModel& model, Matrix& information);

}  // namespace hetfast
