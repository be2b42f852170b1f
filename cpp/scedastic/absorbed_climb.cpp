// Each iteration moves the variance and then refits the mean, so it climbs the profile likelihood.
// The variance's step is that of limited-memory BFGS from the inverse information, which is a
// regression that never changes. The mean's is one scoring step, under weights that may be stale.
#include "scedastic/absorbed_climb.hpp"

#include <deque>

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "engine/pool.hpp"
#include "scedastic/limits.hpp"

namespace hetfast {
namespace {

// The errors allowed in a step, in the effects of the regressors, and in those for the covariance.
constexpr double kStepFall = 1e-2, kMetricFall = 1e-3, kFinalFall = 1e-5;
// These are changes in a log variance. Beyond the first the mean's weights are renewed; a level
// further than the second from its best value is moved there; and no step is longer than the third.
constexpr double kStaleShift = 0.25, kFarLevel = 0.7, kLongestStep = 3.0;
constexpr double kSteepestFall = 1e-4;  // of a level's variance in one step
constexpr int kStaleSteps = 12, kWarmingSteps = 3, kLevelHalvings = 12, kIdleSteps = 25;
// The mean's slopes cost more than its effects and move far less, so they wait while their score
// should be below this share of the variance's.
constexpr double kSlopeShare = 0.1, kStaleError = 0.05;
constexpr int kMostSlopeWaits = 3;
constexpr double kRoundedGradient = 1e-8;  // a climb that stalls below this has met rounding
constexpr std::size_t kSecantPairs = 5;
constexpr double kFlattest = 1e-3, kSteepest = 10.0;

class AbsorbedClimb {
 public:
  AbsorbedClimb(const AbsorbedModel& model, AbsorbedPoint start)
      : model_(model),
        z_(model.z()),
        solver_(model.absorber()),
        residuals_(model.residuals(start.mean)) {
    const Column one = constant_like(z_.factors()[0].codes, 1.0);
    copies_ = model.weights().for_sums({one})[0];
    const Columns columns = z_.columns();
    Columns sizes;
    for (const Column& column : columns) {
      sizes.push_back(rowwise([](Lanes a) { return abs(a); }, column));
    }
    const Column offset = model.log_precisions(Vector::Zero(z_.size()));
    const Moments sums = moments({{}, model.weights().for_sums(columns + Columns{offset}), sizes});
    reach_ = sums.maxima;
    offset_sum_ = -sums.sums[z_.slopes()];
    totals_.resize(z_.size());
    totals_.head(z_.slopes()) = sums.sums.head(z_.slopes());
    totals_.tail(z_.levels()) = level_sums({copies_}, z_.factors()).transpose();
    here_.at = std::move(start);
    evaluate(here_);
  }

  AbsorbedMaximum run(StoppingRule rule) {
    Convergence report{Outcome::converged, 0, kInfinity};
    try {
      report.outcome = iterate(rule, report);
    } catch (const NonFiniteError&) {
      report.outcome = Outcome::no_progress;
    }
    const Index k = model_.x().slopes();
    Matrix root = Matrix::Constant(k, k, kNaN);
    const bool is_stuck =
        report.outcome == Outcome::no_progress && report.gradient > kRoundedGradient;
    if (is_stuck && !(model_.smallest_share(here_.at.variance) > kUnabsorbableShare)) {
      report.outcome = Outcome::collapse;
    }
    try {
      if (report.outcome != Outcome::collapse) {
        if (report.outcome != Outcome::converged) renew(here_.at.variance, kFinalFall);
        root = metric_->root();
      }
    } catch (const NonFiniteError&) {
    }
    return {std::move(here_.at), here_.loglike, report, std::move(root)};
  }

 private:
  struct State {
    AbsorbedPoint at;
    double loglike = 0.0;
    Vector score, scoring;  // of the variance: s, and once the point is taken, I^-1 s
  };
  struct Secant {
    Vector step, fall, scoring_fall;  // the step, and what it took from `score` and `scoring`
    double curvature;
  };

  Outcome iterate(StoppingRule rule, Convergence& report) {
    // The weights move most at first, and steps on the first residuals cost no absorbing.
    for (int step = 0; step < kWarmingSteps; ++step) {
      if (!move_far_levels(false)) climb(scoring_step(here_.score), false);
      if (has_collapsed()) return Outcome::collapse;
    }
    refit_mean(here_);
    evaluate(here_);
    here_.scoring = scoring_step(here_.score);
    double best = kInfinity, level = here_.loglike;
    for (int idle = 0;; ++report.iterations) {
      check_interrupt();
      if (has_collapsed()) return Outcome::collapse;
      const double decrement = std::abs(here_.scoring.dot(here_.score));
      report.gradient = gradient_ = std::sqrt(decrement / model_.rows());
      const bool is_last = report.iterations == rule.max_iterations;
      if (report.gradient <= rule.tolerance || is_last) {
        report.gradient = std::sqrt((decrement + mean_decrement()) / model_.rows());
        if (report.gradient <= rule.tolerance) return Outcome::converged;
        slope_waits_ = kMostSlopeWaits;
      }
      if (is_last) return Outcome::iteration_limit;
      if (report.gradient < best || lowest_acceptable(here_.loglike, model_.rows()) > level) {
        best = std::min(best, report.gradient), level = here_.loglike, idle = 0;
      } else if (++idle > kIdleSteps) {
        return Outcome::no_progress;
      }
      if (move_far_levels(true)) continue;
      if (!secants_.empty() && climb(secant_step(), true)) continue;
      secants_.clear();
      if (report.iterations == 0 && climb(first_stretch() * here_.scoring, true)) continue;
      if (!climb(here_.scoring, true)) return Outcome::no_progress;
    }
  }

  void evaluate(State& state) const {
    const Column excess =
        rowwise([](Lanes w, Lanes e, Lanes m) { return 0.5 * (w * e * e - m); },
                model_.mean_weights(state.at.variance), residuals_.column(), copies_);
    state.score = z_.sums(excess);
    const double half_excess = state.score.segment(z_.slopes(), z_.factors()[0].levels).sum();
    const double logs = totals_.dot(state.at.variance) + offset_sum_;
    state.loglike = -0.5 * (model_.rows() * (kLogTwoPi + 1.0) + logs) - half_excess;
  }

  Vector scoring_step(const Vector& score) {
    Vector step = score;
    step.tail(z_.levels()) =
        solver_.solve(score.tail(z_.levels()).transpose(), model_.rows(), kMetricFall).transpose();
    return 2.0 * step;
  }

  // The mean's effects flatten the profile in every direction at once, so the inverse information
  // is first scaled to the last step's curvature.
  Vector secant_step() const {
    Vector score = here_.score, step = here_.scoring;
    std::vector<double> shares(secants_.size());
    for (std::size_t i = secants_.size(); i-- > 0;) {
      shares[i] = secants_[i].step.dot(score) / secants_[i].curvature;
      score -= shares[i] * secants_[i].fall;
      step -= shares[i] * secants_[i].scoring_fall;
    }
    step *= secants_.back().curvature / secants_.back().fall.dot(secants_.back().scoring_fall);
    for (std::size_t i = 0; i < secants_.size(); ++i) {
      step += (shares[i] - secants_[i].fall.dot(step) / secants_[i].curvature) * secants_[i].step;
    }
    return step;
  }

  // That scale before there is a step: the flattening is about twice the mean's average leverage.
  double first_stretch() const {
    const double leverage = model_.effects() ? model_.effects()->df / model_.rows() : 0.0;
    return 1.0 / (1.0 - 2.0 * std::min(leverage, 0.125));
  }

  // A bound on what `step` does to any row's log variance.
  double shift(const Vector& step) const {
    Index place = z_.slopes();
    double bound = step.head(place).cwiseAbs().dot(reach_), low = 0.0, high = 0.0;
    for (const Factor& factor : z_.factors()) {
      low += step.segment(place, factor.levels).minCoeff();
      high += step.segment(place, factor.levels).maxCoeff();
      place += factor.levels;
    }
    return bound + std::max(-low, high);
  }

  bool has_collapsed() const {
    const double distance = shift(here_.at.variance - model_.homoscedastic().variance);
    return distance > -std::log(kCollapsedLevel) &&
           !(model_.smallest_share(here_.at.variance) > kCollapsedLevel);
  }

  // Scoring takes a level's mean square less one for its log, which is poor far from one. Given the
  // rest, the best effects of one factor are known.
  bool move_far_levels(bool with_mean) {
    Vector step = Vector::Zero(z_.size());
    double furthest = kFarLevel;
    Index place = z_.slopes();
    for (const Factor& factor : z_.factors()) {
      const Vector squares = (1.0 + 2.0 * here_.score.segment(place, factor.levels).array() /
                                        totals_.segment(place, factor.levels).array())
                                 .max(kSteepestFall);
      const double distance = std::log(std::max(squares.maxCoeff(), 1.0 / squares.minCoeff()));
      if (distance > furthest) {
        furthest = distance;
        step.setZero();
        for (Index j = 0; j < factor.levels; ++j) step[place + j] = std::log(squares[j]);
      }
      place += factor.levels;
    }
    if (furthest == kFarLevel) return false;
    secants_.clear();
    here_.at.variance += step;
    if (with_mean) refit_mean(here_);
    evaluate(here_);
    if (with_mean) here_.scoring = scoring_step(here_.score);
    return true;
  }

  bool climb(Vector step, bool with_mean) {
    if (!(step.dot(here_.score) >= 0.0)) return false;
    step *= std::min(1.0, kLongestStep / shift(step));
    for (int halvings = 0; halvings < kLevelHalvings; ++halvings, step *= 0.5) {
      State next{{here_.at.mean, here_.at.variance + step}, 0.0, {}, {}};
      if (with_mean) refit_mean(next);
      evaluate(next);
      if (next.loglike >= lowest_acceptable(here_.loglike, model_.rows())) {
        if (with_mean) {
          next.scoring = scoring_step(next.score);
          remember(std::move(step), next);
        }
        here_ = std::move(next);
        return true;
      }
      if (with_mean) hold_residuals(here_.at.mean);
    }
    return false;
  }

  // A step whose curvature is far from the information's says more of the mean's own move.
  void remember(Vector step, const State& next) {
    Secant secant{std::move(step), here_.score - next.score, here_.scoring - next.scoring, 0.0};
    secant.curvature = secant.step.dot(secant.fall);
    const bool is_plausible = secant.curvature > kFlattest * secant.step.dot(here_.score) &&
                              kSteepest * secant.curvature > secant.fall.dot(secant.scoring_fall);
    if (!is_plausible) return secants_.clear();
    if (secants_.size() == kSecantPairs) secants_.pop_front();
    secants_.push_back(std::move(secant));
  }

  void renew(const Vector& variance, double fall) {
    metric_.reset();
    metric_ = std::make_unique<MeanMetric>(model_, variance, fall);
    metric_variance_ = variance;
    metric_uses_ = 0;
  }

  void hold_residuals(const Vector& mean) { residuals_.assign(model_.residuals(mean)); }

  Column weighted_residuals(const Vector& variance) const {
    return shift_and_scale({residuals_.column()}, {}, {model_.mean_weights(variance)})[0];
  }

  Vector mean_score(const Vector& variance) const {
    return model_.x().sums(weighted_residuals(variance));
  }

  void refit_mean(State& state) {
    const Vector& variance = state.at.variance;
    const bool is_stale = !metric_ || ++metric_uses_ > kStaleSteps ||
                          shift(variance - metric_variance_) > kStaleShift;
    if (is_stale) renew(variance, kMetricFall);
    const LevelBasis& x = model_.x();
    const bool slopes_wait = model_.effects() && slope_score_ < kSlopeShare * gradient_ &&
                             slope_waits_++ < kMostSlopeWaits;
    if (!slopes_wait) {
      const Vector step = metric_->step(mean_score(variance), kStepFall);
      // Left by the stale weights, and to come from their further change.
      slope_score_ = (kStaleError * metric_->slope_norm() + std::sqrt(x.slopes()) * gradient_) /
                     std::sqrt(model_.rows());
      slope_waits_ = 0;
      state.at.mean += step;
      return hold_residuals(state.at.mean);
    }
    const Matrix score = x.sums(weighted_residuals(variance), false).transpose();
    const Matrix step = metric_->solve_levels(score, model_.rows(), kStepFall);
    state.at.mean.tail(x.levels()) += step.transpose();
    if (!residuals_.is_stored()) return hold_residuals(state.at.mean);
    residuals_.assign(less_levels({residuals_.column()}, x.factors(), step)[0]);
  }

  // s'I^-1 s of the mean, under the weights as they are.
  double mean_decrement() {
    renew(here_.at.variance, kFinalFall);
    const Vector score = mean_score(here_.at.variance);
    return std::abs(metric_->step(score, kStepFall).dot(score));
  }

  const AbsorbedModel& model_;
  const LevelBasis& z_;
  LevelSolver solver_;
  HeldColumn residuals_;
  Column copies_;
  Vector totals_, reach_;  // each column's sum, dummies included, and largest size
  double offset_sum_;
  State here_;
  std::unique_ptr<MeanMetric> metric_;
  Vector metric_variance_;
  int metric_uses_ = 0, slope_waits_ = 0;
  double gradient_ = 1.0, slope_score_ = std::sqrt(model_.x().slopes() / model_.rows());
  std::deque<Secant> secants_;
};

}  // namespace

AbsorbedMaximum maximise_absorbed(const AbsorbedModel& model, AbsorbedPoint start,
                                  StoppingRule rule) {
  return AbsorbedClimb(model, std::move(start)).run(rule);
}

}  // namespace hetfast
