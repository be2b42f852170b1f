#include "scedastic/feasible.hpp"

#include <utility>

#include "engine/dense.hpp"
#include "engine/pool.hpp"
#include "scedastic/likelihood.hpp"

namespace hetfast {
namespace {

constexpr int kSpell = 100;

Parameters checked_wls(const VarianceModel& model, Vector variance) {
  auto at = model.try_wls(std::move(variance));
  if (!at) throw NonFiniteError();
  return *std::move(at);
}

Vector valid_towards(const VarianceModel& model, const Vector& valid, const Vector& wanted) {
  return valid + model.valid_share(valid, wanted) * (wanted - valid);
}

}  // namespace

double Damping::next(const Vector& change) {
  reversals_ += steps_ > 0 && change.dot(last_change_) < 0.0;
  last_change_ = change;
  if (++steps_ % kSpell == 0 && std::exchange(reversals_, 0) > kSpell / 5) share_ /= 2.0;
  return share_;
}

FeasibleFit two_step_fit(const VarianceModel& model) {
  return {checked_wls(model, model.two_step().variance), model.two_step(), {}};
}

FeasibleFit three_step_fit(const VarianceModel& model) {
  const Vector& start = model.two_step().variance;
  const Parameters at = model.at_ols(start);
  const Likelihood likelihood = evaluate_likelihood(model, at, model.restored_residuals(at));
  if (!std::isfinite(likelihood.value)) throw NonFiniteError();
  const Index p = start.size();
  const Matrix root = inverse_root_or_nan(likelihood.information.bottomRightCorner(p, p));
  const Vector step = product(root, transposed_product(root, likelihood.score.tail(p)));
  return {checked_wls(model, start + step), model.two_step(), {}};
}

FeasibleFit iterated_fit(const VarianceModel& model, const std::optional<Parameters>& start,
                         StoppingRule rule) {
  const Vector constant = model.homoscedastic().variance;
  const double unit = model.form().is_logarithmic() ? std::sqrt(model.rows()) : constant.norm();
  const Vector& wanted = start ? start->variance : model.two_step().variance;
  FeasibleFit fit{checked_wls(model, valid_towards(model, constant, wanted)), {}, {}};
  Convergence& report = fit.convergence;
  const auto stop = [&](Outcome outcome) {
    report.outcome = outcome;
    return fit;
  };
  Damping damping;
  for (;; ++report.iterations) {
    check_interrupt();
    fit.regression = model.regress_residuals(model.restored_residuals(fit.at));
    const Vector& current = fit.at.variance;
    const Vector change = fit.regression.variance - current;
    report.gradient = change.norm() / unit;
    if (fit.regression.fit->rank() < current.size()) return stop(Outcome::collapse);
    if (report.gradient <= rule.tolerance) {
      // A residual that the weights have forced to zero is a collapse, not a row to leave out.
      const bool forced = fit.regression.zero_residuals > model.two_step().zero_residuals;
      return stop(forced ? Outcome::collapse : Outcome::converged);
    }
    if (report.iterations == rule.max_iterations) return stop(Outcome::iteration_limit);
    auto next =
        model.try_wls(valid_towards(model, current, current + damping.next(change) * change));
    if (!next) return stop(Outcome::collapse);
    fit.at = *std::move(next);
  }
}

}  // namespace hetfast
