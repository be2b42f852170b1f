#include "scedastic/maximise.hpp"

#include "engine/dense.hpp"
#include "engine/pool.hpp"

namespace hetfast {
namespace {

constexpr double kNewtonRange = 0.3;  // of the gradient
constexpr int kMaxHalvings = 60;
// Shares of the OLS variance. The first is a residual at the level of rounding. Below the second,
// a failure to converge is put down to the variance that is vanishing.
constexpr double kVanishedVariance = 1e-26;
constexpr double kVanishingVariance = 1e-8;
// Past this condition number of X'WX the basis of the mean is renewed, to keep eleven digits.
constexpr double kStaleBasis = 1e3;

class Climb {
 public:
  Climb(const VarianceModel& model, Parameters start) : model_(model) { move_to(std::move(start)); }

  double value() const { return state_.likelihood.value; }

  Maximum run(StoppingRule rule) {
    Outcome& outcome = state_.convergence.outcome;
    outcome = iterate(rule);
    if (outcome != Outcome::converged && has_variance_below(kVanishingVariance)) {
      outcome = Outcome::collapse;
    }
    return state_;
  }

 private:
  Outcome iterate(StoppingRule rule) {
    Convergence& report = state_.convergence;
    for (;; ++report.iterations) {
      check_interrupt();
      report.gradient = kNaN;
      if (has_variance_below(kVanishedVariance)) return Outcome::collapse;
      if (!renew_stale_basis()) return Outcome::singular;
      const auto scoring = solve_positive(state_.likelihood.information, state_.likelihood.score);
      if (!scoring) return Outcome::singular;
      report.gradient = std::sqrt(std::abs(scoring->dot(state_.likelihood.score)) / model_.rows());
      if (report.gradient <= rule.tolerance) return Outcome::converged;
      if (report.iterations == rule.max_iterations) return Outcome::iteration_limit;

      if (report.gradient < kNewtonRange) {
        const auto newton =
            solve_positive(state_.likelihood.negative_hessian, state_.likelihood.score);
        if (newton && try_step(*newton, 3)) continue;
      }
      if (!try_step(*scoring, kMaxHalvings)) return Outcome::no_progress;
    }
  }

  bool try_step(Vector step, int halvings) {
    // Close to the optimum the gain is smaller than the rounding of the sum.
    const double lowest = value() - 1e-13 * (model_.rows() + std::abs(value()));
    for (int attempt = 0; attempt <= halvings; ++attempt, step *= 0.5) {
      Parameters trial = state_.at;
      trial.move += step.head(trial.move.size());
      trial.variance += step.tail(trial.variance.size());
      Likelihood likelihood = evaluate_likelihood(model_, trial);
      if (likelihood.value < lowest) continue;
      state_.at = std::move(trial);
      state_.likelihood = std::move(likelihood);
      return true;
    }
    return false;
  }

  // Returns false if the weights leave the mean undetermined.
  bool renew_stale_basis() {
    const Index k = state_.at.move.size();
    if (condition(state_.likelihood.information.topLeftCorner(k, k)) < kStaleBasis) return true;
    Parameters renewed = model_.at_wls(state_.at.variance);
    if (renewed.base->rank() != k || renewed.base->exact_fit()) return false;
    move_to(std::move(renewed));
    return std::isfinite(value());
  }

  void move_to(Parameters at) {
    state_.likelihood = evaluate_likelihood(model_, at);
    state_.at = std::move(at);
  }

  bool has_variance_below(double share) const {
    return state_.likelihood.smallest_variance < share * model_.ols().ssr() / model_.rows();
  }

  const VarianceModel& model_;
  Maximum state_;
};

}  // namespace

Maximum maximise_likelihood(const VarianceModel& model, const std::optional<Parameters>& start,
                            StoppingRule rule) {
  if (start) {
    Climb climb(model, *start);
    require(std::isfinite(climb.value()),
            "start_params gives a variance that is not positive, or a likelihood that is not "
            "finite. Choose other values, or leave start_params out.");
    return climb.run(rule);
  }
  Climb from_two_step(model, model.at_ols(model.auxiliary().orthonormal_params()));
  // Starting no lower than constant variance keeps the likelihood ratio from being negative.
  if (from_two_step.value() >= model.homoscedastic_loglike()) {
    Maximum found = from_two_step.run(rule);
    const Outcome outcome = found.convergence.outcome;
    if (outcome == Outcome::converged || outcome == Outcome::iteration_limit) return found;
  }
  Climb from_constant(model, model.homoscedastic());
  if (!std::isfinite(from_constant.value())) throw NonFiniteError();
  return from_constant.run(rule);
}

}  // namespace hetfast
