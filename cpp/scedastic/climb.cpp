#include "scedastic/climb.hpp"

#include "engine/dense.hpp"
#include "engine/pool.hpp"
#include "scedastic/limits.hpp"

namespace hetfast {
namespace {

// As a share of the OLS variance. Most collapses end sooner, when the weighted fit becomes exact.
constexpr double kVanishedVariance = 1e-80;
// A Newton step leaves about this times the square of the gradient.
constexpr double kRatePerGradient = 10.0, kSlowRate = 0.03;
constexpr int kMostCorrections = 3;

}  // namespace

Climb::Climb(const Objective& objective, Parameters start, const Vector& held, const Sketch* sketch)
    : objective_(&objective), model_(&objective.model()), sketch_(sketch) {
  if (held.size()) {
    const Index k = start.move.size();
    free_ = block_diagonal(Matrix::Identity(k, k), orthogonal_complement(held));
  }
  state_.likelihood = visit(start);
  state_.at = std::move(start);
}

Maximum Climb::run(StoppingRule rule) {
  Outcome& outcome = state_.convergence.outcome;
  outcome = std::isfinite(value()) ? iterate(rule) : Outcome::no_progress;
  if (outcome != Outcome::converged && outcome != Outcome::iteration_limit &&
      has_variance_below(failed_refits_ ? kUnabsorbableShare : model_->form().vanishing_share)) {
    outcome = Outcome::collapse;
  }
  return state_;
}

Outcome Climb::iterate(StoppingRule rule) {
  Convergence& report = state_.convergence;
  const Likelihood& here = state_.likelihood;
  for (;; ++report.iterations) {
    check_interrupt();
    report.gradient = kNaN;
    if (has_variance_below(kVanishedVariance)) return Outcome::collapse;
    if (!model_->effects() && !sketch_ && !renew_stale_basis()) return Outcome::singular;
    const auto scoring = step_under(here.information, here.score);
    if (!scoring) return Outcome::singular;
    report.gradient = std::sqrt(std::abs(scoring->dot(here.score)) / model_->rows());
    if (report.gradient <= rule.tolerance) return Outcome::converged;
    if (report.iterations == rule.max_iterations) return Outcome::iteration_limit;

    if (report.gradient < kNewtonRange) {
      const auto [down, up] = here.room_of_last;
      const bool is_held = (down == 0.0 || up == 0.0) && (*scoring)[scoring->size() - 1] == 0.0;
      const auto newton = is_held ? newton_step_at_bound() : newton_step(rule.tolerance);
      if (newton && try_step(*newton, 3)) continue;
    }
    if (!try_step(shortened(*scoring), kMaxHalvings)) return Outcome::no_progress;
  }
}

std::optional<Vector> Climb::newton_step(double tolerance) const {
  const Matrix& curvature = state_.likelihood.negative_hessian;
  const Vector& score = state_.likelihood.score;
  if (!model_->effects()) {
    const auto step = step_under(curvature, score);
    return step && !sketch_ ? corrected(*step, tolerance) : step;
  }
  try {
    const Columns slopes = effect_slopes(*model_, state_.at);
    return step_under(concentrate_effects(*model_, state_.at, slopes, curvature), score);
  } catch (const NonFiniteError&) {
    return std::nullopt;
  }
}

// The likelihood need not be concave in a parameter that a bound holds, so that one is left out.
std::optional<Vector> Climb::newton_step_at_bound() const {
  Matrix curvature = state_.likelihood.negative_hessian;
  Vector score = state_.likelihood.score;
  const Index last = score.size() - 1;
  curvature.row(last).setZero();
  curvature.col(last).setZero();
  curvature(last, last) = state_.likelihood.information(last, last);
  score[last] = 0.0;
  return step_under(curvature, score);
}

// Close to the maximum one Hessian serves several steps, for as long as each shrinks fast and the
// next is expected to exceed the tolerance.
Vector Climb::corrected(Vector step, double tolerance) const {
  const Likelihood& here = state_.likelihood;
  double size = state_.convergence.gradient, rate = kRatePerGradient * size;
  for (int round = 0; round < kMostCorrections && rate < kSlowRate && size * rate > tolerance;
       ++round) {
    const auto score = objective_->quick_score(moved_by(step));
    if (!score) break;
    const Vector better =
        step_under(here.negative_hessian, *score + product(here.negative_hessian, step)).value();
    const double next = std::sqrt(std::abs((better - step).dot(*score)) / model_->rows());
    if (!(next < size)) break;
    rate = 2.0 * next / size;
    size = next;
    step = better;
  }
  return step;
}

Parameters Climb::stepped_on_all_rows() const {
  const auto score = objective_->quick_score(state_.at);
  const auto step = score ? step_under(state_.likelihood.negative_hessian, *score) : std::nullopt;
  return step ? moved_by(*step) : state_.at;
}

Parameters Climb::moved_by(const Vector& step) const {
  Parameters moved = state_.at;
  moved.move += step.head(moved.move.size());
  moved.variance += step.tail(moved.variance.size());
  return moved;
}

// If the last parameter would pass a bound, it stops there and the others make the best of that.
std::optional<Vector> Climb::step_under(const Matrix& curvature, const Vector& score) const {
  auto step = solve_free(curvature, score);
  if (!step) return step;
  const Index last = step->size() - 1;
  const auto [down, up] = state_.likelihood.room_of_last;
  const double wanted = (*step)[last];
  if (!(wanted < down || wanted > up)) return step;
  const double allowed = std::clamp(wanted, down, up);
  const Vector along = solve_free(curvature, Vector::Unit(last + 1, last)).value();
  *step += along * ((allowed - wanted) / along[last]);
  (*step)[last] = allowed;
  return step;
}

std::optional<Vector> Climb::solve_free(const Matrix& curvature, const Vector& right) const {
  if (!free_.size()) return solve_positive(curvature, right);
  const auto step = solve_positive(congruence(curvature, free_), transposed_product(free_, right));
  if (!step) return std::nullopt;
  return product(free_, *step);
}

// From a variance that is far too small, scoring overshoots by the ratio rather than by its log,
// and the likelihood would still rise. So a step may change the variance only by a small factor.
Vector Climb::shortened(Vector step) const {
  const Index k = state_.at.move.size(), p = state_.at.variance.size();
  double squared_length = 0.0;
  for (Index j = k; j < k + p; ++j) squared_length += step[j] * state_.likelihood.score[j];
  const double length = std::sqrt(std::abs(squared_length) / model_->rows());
  // Where the mean enters the variance, its part of the step may not climb by itself.
  const Index first = step.head(k).dot(state_.likelihood.score.head(k)) < 0.0 ? 0 : k;
  for (Index j = first; j < k + p && length > 1.0; ++j) step[j] /= length;
  return step;
}

bool Climb::try_step(Vector step, int halvings) {
  const double lowest = lowest_acceptable(value(), model_->rows());
  for (int attempt = 0; attempt <= halvings && failed_refits_ < kMostFailedRefits; ++attempt) {
    Parameters trial = moved_by(step);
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
bool Climb::renew_stale_basis() {
  const Index k = state_.at.move.size();
  if (condition(state_.likelihood.information.topLeftCorner(k, k)) < kStaleCondition &&
      !has_variance_below(kStaleFall * share_at_renewal_))
    return true;
  share_at_renewal_ = state_.likelihood.smallest_variance / model_->ols_variance();
  auto renewed = objective_->rebased(state_.at);
  if (!renewed) return false;
  Likelihood likelihood = objective_->evaluate(*renewed, sketch_);
  if (!std::isfinite(likelihood.value)) return false;
  state_.at = *std::move(renewed);
  state_.likelihood = std::move(likelihood);
  return true;
}

// With effects the mean is refitted at every point, so the climb is over the variance alone, and
// its gradient is that of the concentrated likelihood.
Likelihood Climb::visit(Parameters& at) {
  if (model_->effects()) {
    if (model_->invalid_rows(at.variance) > 0) return {};
    auto refitted = model_->try_wls(at.variance);
    failed_refits_ += !refitted;
    if (!refitted) return {};
    at = *std::move(refitted);
  }
  return objective_->evaluate(at, sketch_);
}

bool Climb::has_variance_below(double share) const {
  return state_.likelihood.smallest_variance < share * model_->ols_variance();
}

Maximum climb_from(const Objective& objective, Parameters start, StoppingRule rule) {
  Climb climb(objective, std::move(start));
  require(std::isfinite(climb.value()),
          "start_params gives a variance that is not positive, or a likelihood that is not "
          "finite. Choose other values, or leave start_params out.");
  return climb.run(rule);
}

Maximum climb_or_restart(const Objective& objective, Climb& first, bool is_promising,
                         Parameters constant, StoppingRule rule) {
  if (is_promising) {
    Maximum found = first.run(rule);
    const Outcome outcome = found.convergence.outcome;
    if (outcome == Outcome::converged || outcome == Outcome::iteration_limit) return found;
  }
  Climb from_constant(objective, std::move(constant));
  if (!std::isfinite(from_constant.value())) throw NonFiniteError();
  return from_constant.run(rule);
}

Vector moved_to(const Vector& from, const Vector& held, double value) {
  return from + held * ((value - held.dot(from)) / held.squaredNorm());
}

Vector profile_over(const Objective& objective, const Parameters& estimate, const Vector& held,
                    const Vector& grid, StoppingRule rule,
                    const std::function<std::vector<Vector>(double)>& starts) {
  Vector values = Vector::Constant(grid.size(), kNaN);
  for (Index i = 0; i < grid.size(); ++i) {
    for (Vector& start : starts(grid[i])) {
      Climb climb(objective, {estimate.base, estimate.move, std::move(start)}, held);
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
