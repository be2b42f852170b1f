#include "scedastic/estimate.hpp"

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "engine/derived.hpp"
#include "sandwich/hc.hpp"
#include "scedastic/restricted.hpp"

namespace hetfast {

Parameters from_callers_units(const VarianceModel& model, const Vector& values) {
  const Index k = model.ols().params().size(), p = model.z_fit().params().size();
  require(values.size() == p || values.size() == k + p, "the parameters have the wrong length");
  Parameters at = model.at_ols(product(model.z_fit().r_factor(), values.tail(p)));
  if (values.size() > p) {
    at.move = product(model.ols().r_factor(), values.head(k) - model.ols().params());
  }
  return at;
}

Matrix root_of_likelihood(CovarianceType type, const Matrix& information,
                          const Matrix& negative_hessian,
                          const std::function<Matrix()>& score_products) {
  if (type == CovarianceType::information) return inverse_root_or_nan(information);
  if (type == CovarianceType::opg) return inverse_root_or_nan(score_products());
  const Matrix root = inverse_root_or_nan(negative_hessian);
  if (type == CovarianceType::hessian) return root;
  return product(root, semidefinite_root(congruence(score_products(), root)));
}

VarianceEstimate::VarianceEstimate(VarianceModel model, Method method,
                                   const std::optional<Vector>& start, StoppingRule rule)
    : model_(std::move(model)), method_(method) {
  std::optional<Parameters> from;
  if (start) from = from_callers_units(model_, *start);
  if (maximises()) {
    Maximum found = maximise_likelihood(model_, method == Method::reml, from, rule);
    at_ = std::move(found.at);
    likelihood_ = std::move(found.likelihood);
    convergence_ = found.convergence;
    return;
  }
  FeasibleFit fit = method == Method::twostep     ? two_step_fit(model_)
                    : method == Method::threestep ? three_step_fit(model_)
                                                  : iterated_fit(model_, from, rule);
  at_ = std::move(fit.at);
  regression_ = std::move(fit.regression);
  convergence_ = fit.convergence;
  finish_regressions();
}

// One pass gives both of what a form that is not logarithmic still needs.
void VarianceEstimate::finish_regressions() {
  const VarianceForm& form = model_.form();
  double log_variances = model_.constant_index(1.0).dot(at_.variance);
  if (!form.is_logarithmic()) {
    const Column index = model_.index(at_.variance);
    const RowWeights& weights = model_.weights();
    const Column spread = rowwise([](Lanes d) { return 1.0 / d; }, form.slope(index));
    const Moments sums = moments({{model_.z_times(weights.for_products({spread}))},
                                  weights.for_sums({form.log_variance(index)})});
    response_meat_ = congruence(sums.products[0], model_.z().to_orthonormal);
    log_variances = sums.sums[0];
  }
  likelihood_.value = -0.5 * (model_.rows() * kLogTwoPi + log_variances + at_.base.fit->ssr());
}

MeanFit VarianceEstimate::weighted_fit() const {
  return maximises() && !model_.effects() ? model_.at_wls(at_.variance).base : at_.base;
}

Matrix VarianceEstimate::to_callers_units(const Matrix& root) const {
  const Matrix& z_root = model_.z_fit().bread_root();
  return product(maximises() ? block_diagonal(at_.base.fit->bread_root(), z_root) : z_root, root);
}

Matrix VarianceEstimate::covariance_root(CovarianceType type) const {
  if (maximises()) return to_callers_units(likelihood_root(type));
  // Residuals that share an effect are correlated: they hold the information of fewer rows.
  const double df = model_.rows() - (model_.effects() ? model_.effects()->df : 0.0);
  return to_callers_units(std::sqrt(model_.rows() / df) *
                          regression_root(type == CovarianceType::robust));
}

ScoreSandwich VarianceEstimate::sandwich() const {
  if (maximises()) {
    const Curvature here = curvature(true);
    const Matrix root = inverse_root_or_nan(here.negative_hessian);
    const auto [scores, to_parameters] = row_scores(here);
    return {to_callers_units(root), transform(scores, product(to_parameters, root))};
  }
  if (method_ == Method::threestep) {
    const Index p = at_.variance.size();
    const auto [scores, to_parameters] = row_scores({});
    return {to_callers_units(2.0 * Matrix::Identity(p, p)),
            transform(scores, to_parameters.rightCols(p))};
  }
  const LeastSquares& fit = *regression_.fit;
  const Column weighted = shift_and_scale({fit.residuals()}, {}, fit.weights())[0];
  return {to_callers_units(regression_.bread_root),
          shift_and_scale(fit.orthonormal(), {}, {model_.weights().per_copy(weighted)})};
}

VarianceEstimate::Curvature VarianceEstimate::curvature(bool with_hessian) const {
  Likelihood here = likelihood_;
  if (method_ == Method::reml) here = evaluate_restricted(model_, at_, true);
  if (!with_hessian || !model_.effects()) return {here.information, here.negative_hessian, {}};
  const Columns slopes = effect_slopes(model_, at_);
  return {here.information, concentrate_effects(model_, at_, slopes, here.negative_hessian),
          slopes};
}

Matrix VarianceEstimate::likelihood_root(CovarianceType type) const {
  require(type != CovarianceType::opg || !model_.effects(), "opg does not take absorbed effects");
  const Curvature here = curvature(type != CovarianceType::information);
  return root_of_likelihood(type, here.information, here.negative_hessian,
                            [&] { return score_products(here); });
}

Matrix VarianceEstimate::regression_root(bool robust) const {
  const VarianceForm& form = model_.form();
  const Index p = at_.variance.size();
  if (method_ == Method::threestep) {
    // It shares the limit of maximum likelihood, whose information in these coordinates is I / 2.
    if (!robust) return std::sqrt(2.0) * Matrix::Identity(p, p);
    return 2.0 * semidefinite_root(score_products({}).bottomRightCorner(p, p));
  }
  const Matrix& bread = regression_.bread_root;
  if (robust) return product(bread, hc_meat(*regression_.fit, HcType::hc0, true).root);
  if (form.is_logarithmic()) return std::sqrt(form.response_variance) * bread;
  return std::sqrt(form.response_variance) * semidefinite_root(response_meat_);
}

// They are x e / v and (u^2 - 1) d z / 2. REML adds the leverage to u^2. Eliminating the effects
// takes from the second what the row does to the variance through them.
std::pair<Columns, Matrix> VarianceEstimate::row_scores(const Curvature& here) const {
  const VarianceForm& form = model_.form();
  const WorkingBasis x = at_.base.fit->working_basis();
  const Column index = model_.index(at_.variance);
  const Columns root = {form.precision_root(index)};
  const RowWeights& weights = model_.weights();
  const Columns u = shift_and_scale(
      {weights.whitened(maximises() ? at_.residuals() : model_.restored_residuals(at_))}, {}, root);
  const Columns weighted = shift_and_scale(u, {}, {weights.whitened(root[0])});
  const Column leverage = method_ == Method::reml
                              ? weights.per_copy(weighted_leverage(model_, at_, here.information))
                              : constant_like(index, 0.0);
  const Column excess =
      rowwise([](Lanes e, Lanes h) { return 0.5 * (e * e - 1.0 + h); }, u[0], leverage);
  Columns of_variance = model_.z_times(shift_and_scale({excess}, {}, form.slopes(index)));
  for (Index j = 0; j < width(here.effect_slopes); ++j) {
    of_variance[j] = rowwise([](Lanes own, Lanes slope, Lanes e) { return own - slope * e; },
                             of_variance[j], here.effect_slopes[j], weighted[0]);
  }
  return {shift_and_scale(x.columns, x.shifts, weighted) + of_variance,
          block_diagonal(x.to_orthonormal, model_.z().to_orthonormal)};
}

Matrix VarianceEstimate::score_products(const Curvature& here) const {
  const auto [scores, to_parameters] = row_scores(here);
  return congruence(cross_products(model_.weights().for_products(scores)), to_parameters);
}

}  // namespace hetfast
