// Fixed effects in the mean of a variance model. They are absorbed anew under each set of weights.
#pragma once

#include <optional>

#include "panel/absorber.hpp"
#include "scedastic/row_weights.hpp"

namespace hetfast {

struct MeanEffects {
  Absorber absorber;  // under the weights of the OLS fit
  Columns exog;       // the regressors of the OLS fit, which are less their effects
  double df;          // the parameters that the effects take
};

// A least-squares fit of the mean.
struct MeanFit {
  std::shared_ptr<const LeastSquares> fit;
  // With effects: under the fit's weights.
  std::optional<Absorber> absorber = {};
  // To be added to the fit's coefficients; may be empty.
  Vector offset = {};

  // The coefficients after a move in the fit's orthonormal coordinates.
  Vector params_after(const Vector& move) const;
};

MeanFit unweighted_mean(std::shared_ptr<const LeastSquares> ols,
                        const std::optional<MeanEffects>& effects);

// Under `precisions` times any weights of `ols`. Throws NonFiniteError if these are too extreme to
// compute with, or to absorb under.
MeanFit weighted_mean(const LeastSquares& ols, const std::optional<MeanEffects>& effects,
                      const Column& precisions);

// Null in `fit` if it throws, or if the weights leave the mean undetermined.
MeanFit try_weighted_mean(const LeastSquares& ols, const std::optional<MeanEffects>& effects,
                          const Column& precisions);

// The columns less their effects. Throws NonFiniteError if the absorber does not converge.
Columns without_effects(const Absorber& absorber, const Columns& columns);

// ln |D'WD|, for the dummies D of a single factor.
double dummies_log_determinant(const Absorber& absorber);

// One less the effects' leverage: the share of an error's variance that its residual keeps. Where
// the leverage would cost too much, the product of each factor's own share, scaled so that the sum
// is n - df. Under frequency weights, it is that of one copy of the row.
Column residual_share(const Absorber& absorber, double df, const RowWeights& given);

// The residuals, enlarged by as much as the effects have shrunk them.
Column restored(const Column& residuals, const Absorber& absorber, double df,
                const RowWeights& given);

}  // namespace hetfast
