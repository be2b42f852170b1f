#include "scedastic/maximise.hpp"

#include "engine/dense.hpp"
#include "engine/pool.hpp"
#include "scedastic/limits.hpp"
#include "scedastic/restricted.hpp"

namespace hetfast {
namespace {

// As a share of the OLS variance. Most collapses end sooner, when the weighted fit becomes exact.
constexpr double kVanishedVariance = 1e-80;
// With more rows than this for each regressor, REML's cheap Hessian converges about as fast.
constexpr double kManyRowsEach = 1000;

class Climb {
 public:
  // If `held` is not empty, held'g stays as it is at the start.
  Climb(const VarianceModel& model, bool restricted, Parameters start, const Vector& held = {},
        const Sketch* sketch = nullptr)
      : model_(&model), sketch_(sketch), restricted_(restricted) {
    if (held.size()) {
      const Index k = start.move.size();
      free_ = block_diagonal(Matrix::Identity(k, k), orthogonal_complement(held));
    }
    state_.likelihood = visit(start);
    state_.at = std::move(start);
  }

  double value() const { return state_.likelihood.value; }

  Maximum run(StoppingRule rule) {
    Outcome& outcome = state_.convergence.outcome;
    outcome = std::isfinite(value()) ? iterate(rule) : Outcome::no_progress;
    if (outcome != Outcome::converged && outcome != Outcome::iteration_limit &&
        has_variance_below(failed_refits_ ? kUnabsorbableShare : model_->form().vanishing_share)) {
      outcome = Outcome::collapse;
    }
    return state_;
  }

 private:
  Outcome iterate(StoppingRule rule) {
    Convergence& report = state_.convergence;
    const Likelihood& here = state_.likelihood;
    for (;; ++report.iterations) {
      check_interrupt();
      report.gradient = kNaN;
      if (has_variance_below(kVanishedVariance)) return Outcome::collapse;
      if (!model_->effects() && !sketch_ && !renew_stale_basis()) return Outcome::singular;
      const auto scoring = step_under(here.information);
      if (!scoring) return Outcome::singular;
      report.gradient = std::sqrt(std::abs(scoring->dot(here.score)) / model_->rows());
      if (report.gradient <= rule.tolerance) return Outcome::converged;
      if (report.iterations == rule.max_iterations) return Outcome::iteration_limit;

      if (report.gradient < kNewtonRange) {
        const auto newton = newton_step();
        if (newton && try_step(*newton, 3)) continue;
      }
      if (!try_step(shortened(*scoring), kMaxHalvings)) return Outcome::no_progress;
    }
  }

  std::optional<Vector> newton_step() const {
    const Matrix& curvature = state_.likelihood.negative_hessian;
    if (!model_->effects()) return step_under(curvature);
    try {
      const Columns slopes = effect_slopes(*model_, state_.at);
      return step_under(concentrate_effects(*model_, state_.at, slopes, curvature));
    } catch (const NonFiniteError&) {
      return std::nullopt;
    }
  }

  std::optional<Vector> step_under(const Matrix& curvature) const {
    const Vector& score = state_.likelihood.score;
    if (!free_.size()) return solve_positive(curvature, score);
    const auto step =
        solve_positive(congruence(curvature, free_), transposed_product(free_, score));
    if (!step) return std::nullopt;
    return product(free_, *step);
  }

  // From a variance that is far too small, scoring overshoots by the ratio rather than by its log,
  // and the likelihood would still rise. So a step may change the variance only by a small factor.
  Vector shortened(Vector step) const {
    const Index k = state_.at.move.size(), p = state_.at.variance.size();
    double squared_length = 0.0;
    for (Index j = k; j < k + p; ++j) squared_length += step[j] * state_.likelihood.score[j];
    const double length = std::sqrt(std::abs(squared_length) / model_->rows());
    for (Index j = k; j < k + p && length > 1.0; ++j) step[j] /= length;
    return step;
  }

  bool try_step(Vector step, int halvings) {
    const double lowest = lowest_acceptable(value(), model_->rows());
    const Index k = state_.at.move.size(), p = state_.at.variance.size();
    for (int attempt = 0; attempt <= halvings && failed_refits_ < kMostFailedRefits; ++attempt) {
      Parameters trial = state_.at;
      trial.move += step.head(k);
      trial.variance += step.tail(p);
      Likelihood likelihood = visit(trial);
      if (likelihood.value >= lowest) {
        state_.at = std::move(trial);
        state_.likelihood = std::move(likelihood);
        return true;
      }
      if (failed_refits_ && has_variance_below(kUnabsorbableShare)) return false;
      double share = 1.0;
      if (!std::isfinite(likelihood.value) && !sketch_) {
        share = model_->valid_share(state_.at.variance, trial.variance);
      }
      step *= share < 1.0 ? share : 0.5;
    }
    return false;
  }

  // Returns false if the weights leave the mean undetermined.
  bool renew_stale_basis() {
    const Index k = state_.at.move.size();
    if (condition(state_.likelihood.information.topLeftCorner(k, k)) < kStaleCondition &&
        !has_variance_below(kStaleFall * share_at_renewal_))
      return true;
    share_at_renewal_ = state_.likelihood.smallest_variance / model_->ols_variance();
    auto renewed = model_->try_wls(state_.at.variance);
    if (!renewed) return false;
    Likelihood likelihood = evaluate(*renewed);
    if (!std::isfinite(likelihood.value)) return false;
    state_.at = *std::move(renewed);
    state_.likelihood = std::move(likelihood);
    return true;
  }

  // With effects the mean is refitted at every point, so the climb is over the variance alone, and
  // its gradient is that of the concentrated likelihood.
  Likelihood visit(Parameters& at) {
    if (model_->effects()) {
      if (model_->invalid_rows(at.variance) > 0) return {};
      auto refitted = model_->try_wls(at.variance);
      failed_refits_ += !refitted;
      if (!refitted) return {};
      at = *std::move(refitted);
    }
    return evaluate(at);
  }

  Likelihood evaluate(const Parameters& at) const {
    if (!restricted_) return evaluate_likelihood(*model_, at, at.residuals(), sketch_);
    const bool exact = model_->effects() || model_->rows() < kManyRowsEach * at.move.size();
    return evaluate_restricted(*model_, at, exact);
  }

  bool has_variance_below(double share) const {
    return state_.likelihood.smallest_variance < share * model_->ols_variance();
  }

  const VarianceModel* model_;
  const Sketch* sketch_;
  bool restricted_;
  Matrix free_;  // the directions in which the parameters may move; empty for all
  double share_at_renewal_ = 1.0;
  int failed_refits_ = 0;
  Maximum state_;
};

// A start near the maximum, found on a sketch of the rows and then on that with its edge.
std::optional<Parameters> sketched_start(const VarianceModel& model) {
  if (model.form().is_logarithmic() || model.effects()) return std::nullopt;
  auto sketch = Sketch::of(model);
  if (!sketch) return std::nullopt;
  const auto climb = [&](double tolerance) {
    return Climb(model, false, model.homoscedastic(), {}, &*sketch).run({60, tolerance}).at;
  };
  if (!sketch->add_edge(model, climb(1e-2).variance)) return std::nullopt;
  return climb(1e-5);
}

// Points where held'g is `value`, from the nearest to the estimate to the safest.
std::vector<Vector> profile_starts(const VarianceModel& model, const Vector& estimate,
                                   const Vector& held, double value) {
  const auto moved = [&](const Vector& from) -> Vector {
    return from + held * ((value - held.dot(from)) / held.squaredNorm());
  };
  const Vector constant = model.homoscedastic().variance;
  std::vector<Vector> starts = {moved(estimate), moved(constant)};
  if (model.form().is_logarithmic()) return starts;
  // If the constant is held, it alone keeps the index positive; if not, enough of it does.
  const double through_constant = held.dot(constant);
  if (std::abs(through_constant) > 1e-9 * held.norm() * constant.norm()) {
    starts.emplace_back(constant * (value / through_constant));
  }
  for (double times = 4.0; times < 1e9; times *= 4.0) starts.push_back(moved(times * constant));
  return starts;
}

}  // namespace

Maximum maximise_likelihood(const VarianceModel& model, bool restricted,
                            const std::optional<Parameters>& start, StoppingRule rule) {
  if (start) {
    Climb climb(model, restricted, *start);
    require(std::isfinite(climb.value()),
            "start_params gives a variance that is not positive, or a likelihood that is not "
            "finite. Choose other values, or leave start_params out.");
    return climb.run(rule);
  }
  Climb first(model, restricted, model.at_ols(model.two_step().variance));
  // Starting no lower than constant variance keeps the likelihood ratio from being negative.
  const auto is_promising = [&] {
    return first.value() >= model.homoscedastic_loglike(restricted);
  };
  if (!is_promising()) {
    if (auto sketched = sketched_start(model))
      first = Climb(model, restricted, *std::move(sketched));
  }
  if (is_promising()) {
    Maximum found = first.run(rule);
    const Outcome outcome = found.convergence.outcome;
    if (outcome == Outcome::converged || outcome == Outcome::iteration_limit) return found;
  }
  Climb from_constant(model, restricted, model.homoscedastic());
  if (!std::isfinite(from_constant.value())) throw NonFiniteError();
  return from_constant.run(rule);
}

Vector profile_likelihood(const VarianceModel& model, bool restricted, const Parameters& estimate,
                          const Vector& c, const Vector& grid, StoppingRule rule) {
  const Vector held = transposed_product(model.z_fit().bread_root(), c);
  Vector values = Vector::Constant(grid.size(), kNaN);
  for (Index i = 0; i < grid.size(); ++i) {
    for (Vector& start : profile_starts(model, estimate.variance, held, grid[i])) {
      Climb climb(model, restricted, {estimate.base, estimate.move, std::move(start)}, held);
      if (!std::isfinite(climb.value())) continue;
      const Maximum found = climb.run(rule);
      if (found.convergence.outcome != Outcome::converged) continue;
      values[i] = found.likelihood.value;
      break;
    }
  }
  return values;
}

}  // namespace hetfast
