#include "scedastic/absorbed_estimate.hpp"

#include <utility>

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "engine/pool.hpp"
#include "scedastic/absorbed_climb.hpp"
#include "scedastic/absorbed_curvature.hpp"
#include "scedastic/limits.hpp"

namespace hetfast {
namespace {

// The absorber takes no weight of zero. A level with nothing else then has a collapsed variance.
constexpr double kLeftOutWeight = 1e-20;

}  // namespace

AbsorbedEstimate::AbsorbedEstimate(AbsorbedModel model, Method method,
                                   const std::optional<Vector>& start, StoppingRule rule)
    : model_(std::move(model)), method_(method), at_(model_.homoscedastic()) {
  require(method != Method::reml, "the restricted likelihood takes no effects in the variance");
  const LeastSquares& ols = model_.ols();
  const Index k = ols.params().size(), p = model_.z().slopes();
  if (start) {
    require(start->size() == p || start->size() == k + p, "the parameters have the wrong length");
    if (p > 0) at_.variance.head(p) = product(model_.z_fit().r_factor(), start->tail(p));
    if (start->size() > p) {
      at_.mean.head(ols.rank()) = product(ols.r_factor(), start->head(k) - ols.params());
    }
  }
  if (method != Method::ml) {
    fit_by_regressions(start.has_value(), rule);
    return;
  }
  AbsorbedMaximum found = maximise_absorbed(model_, std::move(at_), rule);
  at_ = std::move(found.at);
  loglike_ = found.loglike;
  convergence_ = found.convergence;
  mean_root_ = std::move(found.mean_root);
  params_ = ols.params() + product(ols.bread_root(), at_.mean.head(ols.rank()));
}

void AbsorbedEstimate::fit_by_regressions(bool has_start, StoppingRule rule) {
  const Index p = model_.z().slopes();
  wls_ = unweighted_mean(std::make_shared<LeastSquares>(model_.ols()), model_.effects());
  regression_ = regress_logs(wls_);
  zero_residuals_ = regression_.zero_residuals;
  if (regression_.fit->rank() < p) throw NonFiniteError();
  const Vector slopes = at_.variance.head(p);
  at_.variance = regression_.variance;
  if (has_start) at_.variance.head(p) = slopes;
  if (!(model_.smallest_share(at_.variance) > kCollapsedLevel)) {
    convergence_ = {Outcome::collapse, 0, kInfinity};
    params_ = model_.ols().params();
    return;
  }
  if (method_ == Method::threestep) {
    at_.variance += regress(excess_squares(wls_), model_.weights().copies()).variance;
  }
  wls_ = try_weighted_mean(model_.ols(), model_.effects(), model_.precisions(at_.variance));
  if (!wls_.fit) throw NonFiniteError();
  if (method_ == Method::iterated) convergence_.outcome = find_fixed_point(rule);
  params_ = wls_.params_after(Vector::Zero(wls_.fit->rank()));
  const Columns logs = model_.weights().for_sums({model_.log_precisions(at_.variance)});
  loglike_ = -0.5 * (model_.rows() * kLogTwoPi - moments({{}, logs}).sums[0] + wls_.fit->ssr());
}

// Damped as in `iterated_fit`.
Outcome AbsorbedEstimate::find_fixed_point(StoppingRule rule) {
  const Column zero = constant_like(model_.z().factors()[0].codes, 0.0);
  Damping damping;
  for (;; ++convergence_.iterations) {
    check_interrupt();
    try {
      regression_ = regress_logs(wls_);
    } catch (const NonFiniteError&) {
      return Outcome::collapse;
    }
    if (regression_.fit->rank() < model_.z().slopes()) return Outcome::collapse;
    const Vector change = regression_.variance - at_.variance;
    const Columns moved = model_.weights().for_products({model_.z().subtract(zero, change)});
    convergence_.gradient = std::sqrt(cross_products(moved)(0, 0) / model_.rows());
    if (convergence_.gradient <= rule.tolerance) {
      return regression_.zero_residuals > zero_residuals_ ? Outcome::collapse : Outcome::converged;
    }
    if (convergence_.iterations == rule.max_iterations) return Outcome::iteration_limit;
    const Vector next = at_.variance + damping.next(change) * change;
    MeanFit mean = try_weighted_mean(model_.ols(), model_.effects(), model_.precisions(next));
    if (!mean.fit) return Outcome::collapse;
    at_.variance = next;
    wls_ = std::move(mean);
    if (!(model_.smallest_share(next) > kCollapsedLevel)) return Outcome::collapse;
  }
}

Column AbsorbedEstimate::restored_residuals(const MeanFit& mean) const {
  const Column residuals = model_.weights().whitened(mean.fit->residuals());
  if (!model_.effects()) return residuals;
  return restored(residuals, *mean.absorber, model_.effects()->df, model_.weights());
}

// u^2 - 1
Column AbsorbedEstimate::excess_squares(const MeanFit& mean) const {
  return rowwise([](Lanes e, Lanes w) { return w * e * e - 1.0; }, restored_residuals(mean),
                 model_.precisions(at_.variance));
}

// Under the model's own weights, z is already less its effects.
AbsorbedEstimate::LogRegression AbsorbedEstimate::regress(const Column& response,
                                                          const Columns& weights) const {
  const LevelBasis& z = model_.z();
  const Columns& usual = model_.weights().copies();
  const bool is_usual = weights.empty() || (!usual.empty() && weights[0].node == usual[0].node);
  const Absorbed absorbed =
      is_usual ? model_.absorber().absorb({response})
               : model_.absorber().reweighted(weights).absorb(z.columns() + Columns{response});
  if (absorbed.convergence.outcome != Outcome::converged) throw NonFiniteError();
  const Columns exog =
      is_usual ? z.columns() : Columns(absorbed.columns.begin(), absorbed.columns.end() - 1);
  LogRegression found{std::make_shared<LeastSquares>(exog, absorbed.columns.back(), weights),
                      Vector(z.size())};
  Index place = z.slopes();
  found.variance.head(place) = found.fit->params();
  for (const auto& table : absorbed.effects) {
    Vector effects = table->bottomRows(1).transpose();
    if (table->rows() > 1)
      effects -= transposed_product(table->topRows(z.slopes()), found.fit->params());
    found.variance.segment(place, table->cols()) = effects;
    place += table->cols();
  }
  return found;
}

AbsorbedEstimate::LogRegression AbsorbedEstimate::regress_logs(const MeanFit& mean) const {
  const RowWeights& given = model_.weights();
  const double floor = kZeroResidual * std::sqrt(model_.ols_variance());
  const Column residuals = held(restored_residuals(mean));
  const Column usable = exceeds(residuals, floor);
  const Index zeros = std::llround(model_.rows() - moments({{}, given.for_sums({usable})}).sums[0]);
  const Column kept = rowwise([](Lanes u) { return max(u, kLeftOutWeight); }, usable);
  LogRegression found = regress(variance_form(FormName::exp).response(residuals, floor),
                                zeros == 0 ? given.copies() : given.for_sums({kept}));
  found.zero_residuals = zeros;
  return found;
}

Vector AbsorbedEstimate::var_params() const {
  return product(model_.z_fit().bread_root(), at_.variance.head(model_.z().slopes()));
}

MeanFit AbsorbedEstimate::weighted_fit() const {
  if (wls_.fit) return wls_;
  return weighted_mean(model_.ols(), model_.effects(), model_.precisions(at_.variance));
}

Matrix AbsorbedEstimate::to_callers_units(const Matrix& root) const {
  const Matrix& z_root = model_.z_fit().bread_root();
  return product(method_ == Method::ml ? block_diagonal(model_.ols().bread_root(), z_root) : z_root,
                 root);
}

Matrix AbsorbedEstimate::covariance_root(CovarianceType type) const {
  require(type != CovarianceType::opg, "opg does not take absorbed effects");
  const Index p = model_.z().slopes();
  const Matrix of_variance = std::sqrt(2.0) * Matrix::Identity(p, p);
  const bool maximises = method_ == Method::ml;
  if (maximises && type == CovarianceType::information) {
    return to_callers_units(block_diagonal(mean_root_, of_variance));
  }
  // Residuals that share an effect are correlated: they hold the information of fewer rows.
  const double df = model_.rows() - (model_.effects() && !maximises ? model_.effects()->df : 0.0);
  const double factor = std::sqrt(model_.rows() / df);
  if (type == CovarianceType::information) {
    const double spread = std::sqrt(variance_form(FormName::exp).response_variance);
    return factor * to_callers_units(method_ == Method::threestep
                                         ? of_variance
                                         : Matrix(spread * regression_.fit->bread_root()));
  }
  const auto [basis, scores] = sandwich();
  if (type == CovarianceType::hessian || scores.empty()) return basis;
  const Matrix meat = cross_products(model_.weights().for_products(scores));
  return factor * product(basis, semidefinite_root(meat));
}

ScoreSandwich AbsorbedEstimate::sandwich() const {
  const Index p = model_.z().slopes();
  if (p + (method_ == Method::ml ? model_.x().slopes() : 0) == 0) return {};
  if (method_ == Method::ml) {
    ScoreSandwich parts = eliminate_effects(model_, at_);
    return {to_callers_units(parts.basis), std::move(parts.scores)};
  }
  if (method_ == Method::threestep) {
    return {to_callers_units(Matrix::Identity(p, p)),
            shift_and_scale(model_.z().columns(), {}, {excess_squares(wls_)})};
  }
  const LeastSquares& fit = *regression_.fit;
  const Column weighted = shift_and_scale({fit.residuals()}, {}, fit.weights())[0];
  return {to_callers_units(fit.bread_root()),
          shift_and_scale(fit.orthonormal(), {}, {model_.weights().per_copy(weighted)})};
}

}  // namespace hetfast
