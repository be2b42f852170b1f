#include "scedastic/effects.hpp"

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "engine/derived.hpp"
#include "engine/groups.hpp"
#include "scedastic/limits.hpp"

namespace hetfast {
namespace {

Column weights_or_ones(const Absorber& absorber) {
  const Columns& weights = absorber.weights();
  return weights.empty() ? constant_like(absorber.factors()[0].codes, 1.0) : weights[0];
}

Vector level_weights(const Absorber& absorber, const Factor& factor) {
  return group_sums({weights_or_ones(absorber)}, factor.codes, factor.levels).row(0);
}

}  // namespace

Vector MeanFit::params_after(const Vector& move) const {
  Vector params = fit->params() + product(fit->bread_root(), move);
  for (Index j = 0; j < offset.size(); ++j) params[j] += offset[j];
  return params;
}

MeanFit unweighted_mean(std::shared_ptr<const LeastSquares> ols,
                        const std::optional<MeanEffects>& effects) {
  MeanFit mean{std::move(ols)};
  if (effects) mean.absorber = effects->absorber;
  return mean;
}

MeanFit weighted_mean(const LeastSquares& ols, const std::optional<MeanEffects>& effects,
                      const Column& precisions) {
  const Column weights = ols.weights().empty()
                             ? precisions
                             : square_of(shift_and_scale(square_root({precisions}), {},
                                                         square_root(ols.weights()))[0]);
  if (!effects) return {std::make_shared<LeastSquares>(ols.reweighted({weights}))};
  const Column range = rowwise([](Lanes w) { return w + 1.0 / w; }, weights);
  if (!std::isfinite(moments({{}, {range}}).sums[0])) throw NonFiniteError();
  Absorber absorber = effects->absorber.reweighted({weights});
  // With the OLS residuals as the response, the absorber's error is small beside the errors,
  // however large the mean.
  Columns exog = without_effects(absorber, effects->exog + Columns{ols.residuals()});
  const Column endog = exog.back();
  exog.pop_back();
  return {std::make_shared<LeastSquares>(exog, endog, Columns{weights}), std::move(absorber),
          ols.params()};
}

MeanFit try_weighted_mean(const LeastSquares& ols, const std::optional<MeanEffects>& effects,
                          const Column& precisions) {
  try {
    MeanFit mean = weighted_mean(ols, effects, precisions);
    if (mean.fit->rank() == ols.rank() && !mean.fit->exact_fit()) return mean;
  } catch (const NonFiniteError&) {
  }
  return {};
}

Columns without_effects(const Absorber& absorber, const Columns& columns) {
  Absorbed absorbed = absorber.absorb(columns);
  if (absorbed.convergence.outcome != Outcome::converged) throw NonFiniteError();
  return std::move(absorbed.columns);
}

double dummies_log_determinant(const Absorber& absorber) {
  require(absorber.factors().size() == 1 && !has_slopes(absorber.factors()),
          "the restricted likelihood takes one absorbed factor, without slopes");
  const Vector totals = level_weights(absorber, absorber.factors()[0]);
  DoubleDouble sum = 0.0;
  for (Index g = 0; g < totals.size(); ++g) sum = sum + DoubleDouble(std::log(totals[g]));
  return sum.high;
}

Column residual_share(const Absorber& absorber, double df, const RowWeights& given) {
  if (absorber.has_leverage()) {
    return rowwise([](Lanes h) { return max(1.0 - h, 0.0); },
                   given.per_copy(absorber.leverage(false)));
  }
  const Column weights = given.per_copy(weights_or_ones(absorber));
  Column share = constant_like(weights, 1.0);
  const std::vector<Factor>& terms = absorber.factors();
  for (auto first = terms.begin(), stop = first; first != terms.end(); first = stop) {
    stop = std::find_if(first + 1, terms.end(),
                        [&](const Factor& next) { return !continues(*first, next); });
    if (has_slopes({first, stop})) {
      share = rowwise([](Lanes s, Lanes w, Lanes h) { return s * max(1.0 - w * h, 0.0); }, share,
                      weights, Absorber({first, stop}, absorber.weights()).leverage(true));
    } else {
      share = rowwise([](Lanes s, Lanes w, Lanes total) { return s * (1.0 - w / total); }, share,
                      weights, look_up(level_weights(absorber, *first), first->codes));
    }
  }
  const double scale = (given.observations() - df) / moments({{}, given.for_sums({share})}).sums[0];
  return rowwise([scale](Lanes s) { return scale * s; }, share);
}

Column restored(const Column& residuals, const Absorber& absorber, double df,
                const RowWeights& given) {
  return rowwise(
      [](Lanes e, Lanes share) {
        return select(share < kNoShare, 0.0, e / sqrt(max(share, kNoShare)));
      },
      residuals, residual_share(absorber, df, given));
}

}  // namespace hetfast
