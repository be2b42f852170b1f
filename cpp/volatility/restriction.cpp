#include "volatility/restriction.hpp"

#include "engine/dense.hpp"
#include "volatility/problem.hpp"
#include "volatility/quadratic.hpp"

namespace hetfast {
namespace {

constexpr double kLeastSlack = 1e-12;
// Under a target, one less the persistence is omega, and so has its bound.
constexpr double kLeastOmega = 1e-8;
constexpr Guess kAnyGuess{0.1, 0.9, 0.3};

// Projects on each broken constraint in turn. `margin` is left below that of stationarity.
bool move_within(const Constraints& constraints, double margin, Vector& params) {
  for (int round = 0; round < 5000; ++round) {
    double worst = 0.0;
    for (const Constraint& constraint : constraints) {
      const bool has_margin = constraint.kind == Constraint::Kind::stationarity;
      const double missing = (has_margin ? margin : 0.0) - constraint.slack(params);
      if (missing <= 0.0) continue;
      worst = std::max(worst, missing);
      double length = 0.0;
      for (const auto& entry : constraint.entries) length += entry.second * entry.second;
      for (const auto& [position, coefficient] : constraint.entries)
        params[position] += missing * coefficient / length;
    }
    if (worst < kLeastSlack) return true;
  }
  return false;
}

void require_room(bool is_possible) {
  require(is_possible,
          "The fixed values break the constraints of a fit, such as those on signs, on "
          "invertibility and on persistence, which under variance_targeting must be below one. "
          "Change them, or use fix() to evaluate the model at given parameters.");
}

}  // namespace

Restriction::Restriction(VolatilityProblem& problem, Restrictions wanted)
    : problem_(problem), fixed_(std::move(wanted.fixed)), held_(problem.model().size(), false) {
  const Index size = problem.model().size();
  const auto hold = [&](Index position) {
    require(position >= 0 && position < size && !held_[position],
            "each restriction must be on a parameter of its own");
    held_[position] = true;
  };
  for (const auto& entry : fixed_) hold(entry.first);
  if (wanted.targets_variance) {
    target_.emplace(problem);
    hold(problem.model().process_start());
  }
  // A parameter's units depend on later ones, and on the power, whose own units do not.
  std::sort(fixed_.rbegin(), fixed_.rend());
  const Index power = problem.model().process->power_position();
  std::stable_partition(fixed_.begin(), fixed_.end(), [&](const auto& entry) {
    return power >= 0 && entry.first == problem.model().process_start() + power;
  });

  Vector params = problem.start(kAnyGuess);
  for (const auto& entry : fixed_) params[entry.first] = 0.0;
  Matrix jacobian;
  impose(params, jacobian);
  blanks_.setZero(size);
  for (const auto& entry : fixed_) {
    if (jacobian.row(entry.first).isZero(0.0)) blanks_[entry.first] = params[entry.first];
  }
  reduce_constraints();
}

void Restriction::reduce_constraints() {
  const VolatilityModel& model = problem_.model();
  for (const Constraint& whole : problem_.constraints()) {
    Constraint left{whole.kind, {}, whole.bound};
    if (target_ && whole.kind == Constraint::Kind::stationarity) left.bound += kLeastOmega;
    for (const auto& [position, coefficient] : whole.entries) {
      if (is_held(position))
        left.bound -= coefficient * blanks_[position];
      else
        left.entries.emplace_back(position, coefficient);
    }
    if (std::abs(left.bound) < kLeastSlack) left.bound = 0.0;
    // The bounds of omega and of a density serve the search alone.
    const Index first = whole.entries[0].first;
    const bool is_omega = model.process->has_omega && first == model.process_start();
    if (!left.entries.empty())
      constraints_.push_back(std::move(left));
    else if (!is_omega && first < model.density_start())
      require_room(left.bound <= 0.0);
  }
  Vector params = problem_.start(kAnyGuess);
  require_room(move_within(constraints_, 0.0, params));
  const Completed start = complete(start_near(params));
  require_room(start.is_allowed);

  // A fixed mean can leave shocks far larger than those of least squares, which set omega's limit.
  const double growth = std::max(1.0, problem_.mean_square(start.params).value);
  for (Constraint& constraint : constraints_) {
    if (model.process->has_omega && constraint.entries[0].first == model.process_start() &&
        constraint.kind == Constraint::Kind::upper)
      constraint.bound *= growth * growth;
  }
}

void Restriction::blank(Vector& params) const {
  for (Index j = 0; j < params.size(); ++j) {
    if (is_held(j)) params[j] = blanks_[j];
  }
}

Vector Restriction::start_near(Vector guess) const {
  blank(guess);
  for (const double margin : {1e-2, 1e-4, 1e-6, 0.0}) {
    Vector params = guess;
    if (!move_within(constraints_, margin, params) && margin > 0.0) continue;
    guess = std::move(params);
    break;
  }
  settle(constraints_, guess);
  // Under NGARCH or a skewed density the persistence can exceed the sum that is constrained.
  for (int round = 0; target_ && round < 100 && !complete(guess).is_allowed; ++round) {
    for (const Constraint& constraint : constraints_) {
      if (constraint.kind != Constraint::Kind::stationarity) continue;
      for (const auto& entry : constraint.entries) guess[entry.first] *= 0.9;
    }
    move_within(constraints_, 0.0, guess);
  }

  // Least squares under the fixed coefficients is the shortest move from that without them.
  const Index k = problem_.model().given_regressors();
  if (std::none_of(held_.begin(), held_.begin() + k, [](bool held) { return held; })) return guess;
  Vector params = guess;
  Matrix jacobian;
  impose(params, jacobian);
  const Matrix slopes = jacobian.topLeftCorner(k, k);
  Matrix normal = transposed_product(slopes, slopes);
  for (Index j = 0; j < k; ++j) normal(j, j) += is_held(j);
  if (const auto step = solve_positive(normal, transposed_product(slopes, params.head(k))))
    guess.head(k) -= *step;
  return guess;
}

// In the caller's units a parameter is linear in its own standardised value.
void Restriction::impose(Vector& params, Matrix& jacobian) const {
  const Index size = params.size();
  jacobian.setIdentity(size, size);
  Matrix units;
  for (const auto& [position, value] : fixed_) {
    const double missing = value - problem_.in_callers_units(params, &units)[position];
    params[position] += missing / units(position, position);
    problem_.in_callers_units(params, &units);
    jacobian.row(position).setZero();
    for (Index j = 0; j < size; ++j) {
      if (j == position || units(position, j) == 0.0) continue;
      jacobian.row(position) -= units(position, j) / units(position, position) * jacobian.row(j);
    }
  }
}

Restriction::Completed Restriction::complete(const Vector& params) const {
  Completed at{params, {}, {}};
  blank(at.params);
  impose(at.params, at.jacobian);
  at.is_allowed = std::all_of(constraints_.begin(), constraints_.end(),
                              [&](const Constraint& c) { return c.slack(params) > -1e-7; });
  if (!target_) return at;
  const Index omega = problem_.model().process_start();
  const SecondOrder set = target_->omega(at.params);
  at.omega_hessian = congruence(set.hessian, at.jacobian);
  at.params[omega] = set.value;
  at.jacobian.row(omega) = transposed_product(set.gradient, at.jacobian);
  const bool is_positive = set.value > 0.0 || problem_.model().variance_regressors > 0;
  at.is_allowed =
      at.is_allowed && is_positive && set.gradient[omega] > 0.0 && std::isfinite(set.value);
  return at;
}

void Restriction::pull_back(const Completed& at, bool frees_target, Evaluation& evaluation) const {
  if (evaluation.score.size() == 0) return;
  const VolatilityModel& model = problem_.model();
  const Index omega = model.process_start();
  Matrix jacobian = at.jacobian;
  Matrix bend = target_ ? evaluation.score[omega] * at.omega_hessian : Matrix();
  if (target_ && !frees_target) {
    jacobian.col(omega).setZero();
    bend.col(omega).setZero();
    bend.row(omega).setZero();
  }

  Matrix& curvature = evaluation.negative_hessian;
  // Under an estimated power, a fixed omega or x_var is its value times exp(-power * log scale).
  if (const Index own = model.process->power_position(); own >= 0 && !is_held(omega + own)) {
    for (const auto& entry : fixed_) {
      const double slope = jacobian(entry.first, omega + own);
      if (slope == 0.0) continue;
      curvature(omega + own, omega + own) -=
          evaluation.score[entry.first] * slope * slope / at.params[entry.first];
    }
  }
  evaluation.score = transposed_product(jacobian, evaluation.score);
  for (Matrix* matrix : {&curvature, &evaluation.outer, &evaluation.information}) {
    if (matrix->size() == 0) continue;
    *matrix = congruence(*matrix, jacobian);
    for (Index j = 0; j < model.size(); ++j) {
      if (is_held(j) && jacobian(j, j) == 0.0) (*matrix)(j, j) = problem_.dates();
    }
  }
  if (target_) curvature -= bend;
  if (Matrix& slopes = evaluation.shock_gradients; slopes.size())
    slopes = transposed_product(jacobian, slopes);
  if (Matrix& scores = evaluation.scores; scores.size()) scores = product(scores, jacobian);
}

}  // namespace hetfast
