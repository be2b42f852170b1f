#include "volatility/ascent.hpp"

#include <algorithm>
#include <utility>

#include "volatility/reflection.hpp"

namespace hetfast {
namespace {

constexpr double kSufficientGain = 1e-4;  // of what the slope promises
constexpr int kNewtonRejections = 8, kMostRejections = 50;
constexpr double kRidge = 1e-12;             // a flat direction has no score, and so gets no step
constexpr double kLeastInformation = 1e-14;  // for each date
constexpr double kMostBoldness = 1e3;
constexpr std::size_t kFewCrossings = 4;
constexpr double kProbeShock = 100.0 * kZeroShock;

double quadratic_form(const Matrix& a, const Vector& x) {
  double total = 0.0;
  for (Index j = 0; j < x.size(); ++j) {
    for (Index i = 0; i < x.size(); ++i) total += x[i] * a(i, j) * x[j];
  }
  return std::abs(total);
}

}  // namespace

Ascent::Ascent(const Constraints& constraints, Vector start, double dates, StoppingRule rule,
               Stride stride)
    : constraints_(&constraints),
      dates_(dates),
      rule_(rule),
      stride_(stride),
      params_(start),
      trial_(std::move(start)) {
  report_.gradient = kNaN;
}

// Close to the optimum the gain is smaller than the rounding of the sum. A Student density's peak
// has a larger error where its tails are thin, the same on every date, which must not stop the last
// Newton steps on a smooth likelihood.
double Ascent::rounding() const {
  const double of_sum = 2e-14 * (dates_ + std::abs(here_.value)), of_peak = 1e-12 * dates_;
  const bool is_ending =
      is_newton_ && is_concave_ && here_.shocks.size() == 0 && here_.score.dot(move_) < of_peak;
  return is_ending ? of_sum + of_peak : of_sum;
}

double Ascent::wanted_gain() const {
  return kSufficientGain * share_ * here_.score.dot(move_) - rounding();
}

Hurdle Ascent::hurdle() const {
  if (phase_ != Phase::step) return {};
  // A little low, so that no point that `tell` accepts can lack its derivatives.
  return {here_.value + wanted_gain() - rounding(), was_cut_short_};
}

void Ascent::tell(Evaluation evaluation) {
  const bool usable = std::isfinite(evaluation.value);
  if (phase_ == Phase::start)
    return usable ? accept(std::move(evaluation)) : finish(Outcome::no_progress);

  if (phase_ == Phase::probe) {
    // The one-sided test: the likelihood must fall on each side of a kink.
    const double length = std::sqrt(quadratic_form(here_.outer, move_) * dates_);
    if (!usable || evaluation.score.dot(move_) <= rule_.tolerance * length) return probe_next();
  } else {
    const bool is_rejected = !(evaluation.value - here_.value >= wanted_gain());
    was_cut_short_ = is_rejected || rejections_ > 0;
    if (is_rejected) return step_back(evaluation);
    learn_from(evaluation.value - here_.value);
  }
  ++report_.iterations;
  accept(std::move(evaluation));
}

Ascent Ascent::holding(std::vector<Index> kinks) const {
  Ascent held(*constraints_, params_, dates_, rule_, stride_);
  held.trial_kinks_ = std::move(kinks);
  held.report_.iterations = report_.iterations;
  return held;
}

void Ascent::resume(int more_iterations) {
  rule_.max_iterations = report_.iterations + more_iterations;
  plan();
}

void Ascent::accept(Evaluation evaluation) {
  params_ = trial_;
  kinks_ = trial_kinks_;
  here_ = std::move(evaluation);
  plan();
}

StepProblem Ascent::step_problem() const {
  StepProblem problem{*constraints_,         params_,
                      here_.score,           Vector(params_.size()),
                      here_.shock_gradients, Vector(kinks_.size())};
  for (Index i = 0; i < params_.size(); ++i) {
    problem.scales[i] = 1.0 / std::sqrt(std::max(here_.outer(i, i), kLeastInformation * dates_));
  }
  for (std::size_t j = 0; j < kinks_.size(); ++j) problem.changes[j] = -here_.shocks[kinks_[j]];
  return problem;
}

Matrix Ascent::scoring_matrix() const {
  Matrix matrix = here_.outer;
  for (Index i = 0; i < matrix.rows(); ++i)
    matrix(i, i) += kRidge * matrix(i, i) + kLeastInformation * dates_;
  return matrix;
}

std::vector<Index> Ascent::reached_constraints() const {
  std::vector<Index> reached;
  for (std::size_t c = 0; c < constraints_->size(); ++c) {
    if ((*constraints_)[c].slack(params_) <= kActiveSlack) reached.push_back(c);
  }
  return reached;
}

std::optional<Step> Ascent::scoring_step(const StepProblem& problem) {
  auto step = best_step(problem, scoring_matrix(), {});
  if (step) report_.gradient = std::sqrt(quadratic_form(here_.outer, step->move) / dates_);
  return step;
}

// The score is at most sqrt(T) standard errors long, so a scoring step within the tolerance gains
// at most T times that. A feasible move along which it would gain more saves finding that step.
bool Ascent::shows_no_maximum(const Vector& move) const {
  const double slope = here_.score.dot(move), bend = quadratic_form(here_.outer, move);
  return slope > 0.0 && slope * std::min(1.0, slope / bend) > 100.0 * rule_.tolerance * dates_;
}

void Ascent::plan() {
  const StepProblem problem = step_problem();
  const bool may_step = report_.iterations < rule_.max_iterations;
  const bool is_free = may_step && kinks_.empty() && reached_constraints().empty();
  std::optional<Step> newton, scoring;
  if (is_free) newton = newton_step(problem, {});
  if (!newton || !shows_no_maximum(newton->move)) {
    scoring = scoring_step(problem);
    if (!scoring) return finish(Outcome::singular);
    const bool on_kinks = std::all_of(problem.changes.begin(), problem.changes.end(),
                                      [](double change) { return change == 0.0; });
    if (report_.gradient <= rule_.tolerance && on_kinks) {
      probes_ = 0;
      return probe_next();
    }
    if (!may_step) return finish(Outcome::iteration_limit);
  }
  if (!is_free) {
    std::vector<Index> held;
    for (const Index c : scoring->active) {
      if ((*constraints_)[c].slack(params_) <= kActiveSlack) held.push_back(c);
    }
    newton = newton_step(problem, held);
  }
  is_newton_ = newton.has_value();
  // Along a bent ridge one step after another must be cut, each about as much as the last.
  set_out(std::move(newton ? newton->move : scoring->move),
          short_steps_ < 2 ? 1.0 : std::min(1.0, 2.0 * share_));
}

// A cautious step adds enough of the scoring matrix to make the likelihood concave. It can creep,
// as an outlier makes that matrix huge.
std::optional<Step> Ascent::newton_step(const StepProblem& problem,
                                        const std::vector<Index>& held) {
  Matrix sum;
  const auto damped = [&](double damping) -> const Matrix& {
    sum = here_.negative_hessian;
    for (Index j = 0; j < sum.cols(); ++j) {
      for (Index i = 0; damping > 0.0 && i < sum.rows(); ++i)
        sum(i, j) += damping * here_.outer(i, j);
      sum(j, j) += kRidge * here_.outer(j, j) + kLeastInformation * dates_;
    }
    return sum;
  };
  auto step = best_step(problem, damped(0.0), held);
  is_concave_ = step.has_value();
  if (is_concave_) return step;
  if (stride_ == Stride::cautious) {
    for (double damping = 0.01; damping < 100.0; damping *= 3.0) {
      if (best_step(problem, damped(damping), held))
        return best_step(problem, damped(2.0 * damping), held);
    }
    return std::nullopt;
  }
  auto substitute = reflected(sum, scoring_matrix());
  if (!substitute) return std::nullopt;
  *substitute *= 1.0 / boldness_;
  return best_step(problem, *substitute, held);
}

// A reflected curvature says little of how far to go, so that is learnt from the steps.
void Ascent::learn_from(double gain) {
  if (stride_ == Stride::cautious) return;
  short_steps_ = share_ < 1.0 && trial_kinks_.size() == kinks_.size() ? short_steps_ + 1 : 0;
  const double kept = gain / here_.score.dot(move_);  // a half, on a parabola
  if (rejections_ > 0) {
    boldness_ *= share_;
  } else if (!is_concave_ && share_ == 1.0) {
    boldness_ *= kept > 0.7 ? 2.0 : kept < 0.3 ? 0.5 : 1.0;
  }
  boldness_ = std::clamp(boldness_, 1.0, kMostBoldness);
}

void Ascent::set_out(Vector move, double share) {
  phase_ = Phase::step;
  move_ = std::move(move);
  rejections_ = 0;
  propose(share);
}

void Ascent::propose(double share) {
  share_ = share;
  trial_ = params_;
  for (Index i = 0; i < trial_.size(); ++i) trial_[i] += share * move_[i];
  settle(*constraints_, trial_);
  trial_kinks_ = kinks_;
}

void Ascent::step_back(const Evaluation& rejected) {
  ++rejections_;
  if (is_newton_ && rejections_ > kNewtonRejections) {
    is_newton_ = false;
    auto scoring = scoring_step(step_problem());
    return scoring ? set_out(std::move(scoring->move), 1.0) : finish(Outcome::singular);
  }
  if (rejections_ > kMostRejections) return finish(Outcome::no_progress);
  if (try_nearest_kink(rejected.shocks)) return;
  // The peak of the parabola through the two values and the slope.
  const double promised = share_ * here_.score.dot(move_);
  const double peak = 0.5 * promised / (promised - (rejected.value - here_.value));
  propose(share_ * (peak > 0.2 ? std::min(peak, 0.5) : 0.2));
}

// A step that fails across a few kinks may have passed a peak on one: it stops there instead.
bool Ascent::try_nearest_kink(const Vector& rejected_shocks) {
  std::vector<std::pair<double, Index>> crossings;
  for (Index t = 0; t < rejected_shocks.size(); ++t) {
    const double from = here_.shocks[t], to = rejected_shocks[t];
    if (!(from * to < 0.0) || std::count(trial_kinks_.begin(), trial_kinks_.end(), t)) continue;
    const double share = from / (from - to);
    // Equal returns cross together.
    const auto is_same = [share](const auto& c) { return std::abs(c.first - share) < 1e-9; };
    if (share < 1.0 - 1e-9 && std::none_of(crossings.begin(), crossings.end(), is_same)) {
      crossings.emplace_back(share, t);
    }
    if (crossings.size() > kFewCrossings) return false;
  }
  if (crossings.empty()) return false;
  std::sort(crossings.begin(), crossings.end());
  const auto [share, date] = crossings[(crossings.size() - 1) / 2];
  propose(share_ * share);
  trial_kinks_.push_back(date);
  return true;
}

// Steps just off each kink in turn, to either side. If none is left, the climb has converged.
void Ascent::probe_next() {
  const auto kink = static_cast<std::size_t>(probes_ / 2);
  if (kink == kinks_.size()) return finish(Outcome::converged);
  StepProblem problem = step_problem();
  problem.changes[kink] = probes_++ % 2 ? kProbeShock : -kProbeShock;
  // The shortest such move that leaves the active constraints as they are.
  const Vector flat = Vector::Zero(params_.size());
  auto step =
      best_step({*constraints_, params_, flat, problem.scales, problem.equalities, problem.changes},
                scoring_matrix(), reached_constraints());
  if (!step) return finish(Outcome::singular);
  phase_ = Phase::probe;
  short_steps_ = 0;
  move_ = std::move(step->move);
  propose(1.0);
  trial_kinks_.erase(trial_kinks_.begin() + kink);
}

void Ascent::finish(Outcome outcome) {
  report_.outcome = outcome;
  phase_ = Phase::done;
}

}  // namespace hetfast
