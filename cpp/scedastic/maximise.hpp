// Maximum likelihood: scoring steps with step halving, then Newton steps near the optimum.
#pragma once

#include <optional>

#include "engine/convergence.hpp"
#include "scedastic/likelihood.hpp"

namespace hetfast {

struct Maximum {
  Parameters at;
  Likelihood likelihood;
  // The gradient is sqrt(s' inverse(I) s / n): a distance to the optimum that is free of units.
  Convergence convergence;
};

// Without a start, tries the two-step estimate and then constant variance.
Maximum maximise_likelihood(const VarianceModel& model, const std::optional<Parameters>& start,
                            StoppingRule rule);

}  // namespace hetfast
