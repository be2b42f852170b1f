#include "volatility/search.hpp"

#include <atomic>

#include "engine/dense.hpp"
#include "engine/long_tasks.hpp"
#include "volatility/covariance.hpp"
#include "volatility/starts.hpp"

namespace hetfast {
namespace {

// The likelihood is flat unless some coefficient on the news has t ratios above these. The robust
// one is low where a few outliers carry the fit, which is where a second maximum is common.
constexpr double kClearNews = 4.0, kClearRobustNews = 2.3;
// In a short series the t ratios say too little.
constexpr double kShortSeries = 750;
// A further climb that takes longer than this is on a ridge.
constexpr int kFurtherIterations = 80;
// The same, once one has gone up EGARCH's ridge without an end, which draws most of the others.
constexpr int kIterationsBesideRidge = 30;
// Another maximum this close, in log likelihood, shows a rugged surface.
constexpr double kCloseRival = 5.0;
// From this length on, the further starts find a first-order model's few maxima, barring a crash.
constexpr double kVeryShortSeries = 200;
// From this length on, a crash hides no maximum if every start ends at the same one.
constexpr double kAmpleSeries = 2000;
// A residual of this many standard deviations is a crash.
constexpr double kCrash = 6.0;
// A nested model's maximum this far below the best is still a good start.
constexpr double kPromising = 2.0;
// A variance that vanishes over a run of stale prices gains more than this; at one date, less.
constexpr double kCollapseGain = 30.0;
// A climb that these further iterations do not finish is taken to have no end.
constexpr int kTrialIterations = 300;
// Under a lower limit than this, it may be the limit that stops every climb.
constexpr int kAmpleIterations = 200;

// The squared distance between two points in standard errors, by the outer product of the scores.
double squared_distance(const Vector& a, const Vector& b, const Matrix& outer) {
  double total = 0.0;
  for (Index j = 0; j < a.size(); ++j) {
    double inner = 0.0;
    for (Index i = 0; i < a.size(); ++i) inner += outer(i, j) * (a[i] - b[i]);
    total += inner * (a[j] - b[j]);
  }
  return total;
}

// Whether each is within a standard error of the other.
bool is_beside(const Ascent& a, const Ascent& b) {
  return a.here().outer.size() > 0 && b.here().outer.size() > 0 &&
         squared_distance(a.params(), b.params(), a.here().outer) < 1.0 &&
         squared_distance(a.params(), b.params(), b.here().outer) < 1.0;
}

// Whether a climb has come so close to a higher maximum that it will end there.
bool is_merging(const Ascent& climb, const Ascent& best) {
  if (!best.converged() || !(climb.here().value < best.here().value)) return false;
  return is_beside(climb, best);
}

// Whether a climb from `start`, still below the best, has its news parameters nearer to the best's.
bool is_half_way(const VolatilityModel& model, const Vector& start, const Ascent& climb,
                 const Ascent& best) {
  if (!best.converged() || !(climb.here().value < best.here().value)) return false;
  double gone = 0.0, left = 0.0;
  for (const Index own : model.process->news_positions()) {
    const Index j = model.process_start() + own;
    gone += std::abs(climb.params()[j] - start[j]);
    left += std::abs(climb.params()[j] - best.params()[j]);
  }
  return left < gone;
}

// Whether a climb would be no rival to the best even if it gained several times what it promises.
bool is_far_behind(const Ascent& climb, const Ascent& best) {
  return best.converged() &&
         climb.here().value + 3.0 * climb.promised_gain() + kCloseRival < best.here().value;
}

// Whether five residuals in a row are the same.
bool has_stale_run(const Vector& residuals) {
  Index run = 1;
  for (Index t = 1; t < residuals.size() && run < 5; ++t)
    run = std::abs(residuals[t] - residuals[t - 1]) <= kZeroShock ? run + 1 : 1;
  return run == 5;
}

// Whether stale prices have pulled omega down to its limit. A lower power may then let the variance
// vanish over them.
bool is_drawn_to_collapse(const VolatilityProblem& problem, const Ascent& climb) {
  const VolatilityModel& model = problem.model();
  if (model.process->power_position() < 0 || !has_stale_run(problem.residuals())) return false;
  const Constraints active = problem.active_at(climb.params());
  return std::any_of(active.begin(), active.end(), [&](const Constraint& c) {
    return c.kind == Constraint::Kind::lower && c.entries[0].first == model.process_start();
  });
}

bool has_clear_news(const VolatilityProblem& problem, const Ascent& climb) {
  const VolatilityModel& model = problem.model();
  const auto news = model.process->news_positions();
  std::vector<bool> fixed(model.size(), false);
  for (const Constraint& constraint : problem.active_at(climb.params())) {
    if (constraint.entries.size() == 1) fixed[constraint.entries[0].first] = true;
  }
  const auto bread = inverse_among_free(climb.here().negative_hessian, fixed);
  if (!bread) return false;
  const Matrix robust = congruence(climb.here().outer, *bread);
  const bool needs_none = model.process->terms.empty() && news.empty();
  return needs_none || std::any_of(news.begin(), news.end(), [&](Index own) {
           const Index j = model.process_start() + own;
           const double size = std::abs(climb.params()[j]);
           return !fixed[j] && size > kClearNews * std::sqrt((*bread)(j, j)) &&
                  size > kClearRobustNews * std::sqrt(robust(j, j));
         });
}

}  // namespace

Search::Search(VolatilityProblem& problem, Ascent first, StoppingRule rule, bool start_was_given,
               double floor, const Twins& twins)
    : problem_(problem),
      rule_(rule),
      floor_(floor),
      stride_(first.stride()),
      best_(std::move(first)) {
  climb_until(problem, best_);
  if (rule.max_iterations == 0) return;
  // Another maximum can be far higher only by explaining an outlier away.
  const auto largest_residual = [&] { return problem.residuals().cwiseAbs().maxCoeff(); };
  if (falls_short(kOutOfReach) && falls_short(kOutOfReach + 0.5 * std::pow(largest_residual(), 2)))
    return;
  const Process& process = *problem.model().process;
  const bool is_doubtful =
      !best_.converged() ||
      (problem.dates() < kShortSeries && process.size > 0 && process.longest_lag() > 0) ||
      !has_clear_news(problem, best_) || is_drawn_to_collapse(problem, best_);
  if (is_doubtful && start_was_given) try_from(first_start(problem), is_merging);
  try_guesses(further_guesses(process, is_doubtful, stride_), twins);
  if (const auto guess = process.rival_guess()) {
    Vector start = problem.start(*guess);
    if (const VolatilityModel& model = problem.model(); best_.converged()) {
      start.head(model.process_start()) = best_.params().head(model.process_start());
      start.tail(model.density().size()) = best_.params().tail(model.density().size());
    }
    const double other_rival = rival_;
    try_from(start, [&](const Ascent& climb, const Ascent& best) {
      if (is_merging(climb, best)) return true;
      // With a shape to find as well, the first steps say little of where the climb will end.
      return process.shape.empty() &&
             (is_half_way(problem.model(), start, climb, best) || is_far_behind(climb, best));
    });
    rival_ = other_rival;  // a maximum where one was expected is no sign of a rugged surface
  }
  for (Vector& start : problem.other_means(best_.params())) try_from(std::move(start), is_merging);
  const bool has_few_maxima = problem.suits_first_order_kernel() && process.orders.p == 1 &&
                              process.orders.q == 1 && problem.dates() >= kVeryShortSeries;
  const bool has_rival = rival_ > best_.here().value - kCloseRival && !has_few_maxima;
  // On so few dates a density's shape or an asymmetry can hide a maximum from every start.
  const bool is_stretched = problem.dates() < kVeryShortSeries &&
                            (!process.is_symmetric || problem.model().density().size() > 0);
  const bool is_unanimous = problem.dates() >= kAmpleSeries && rival_ == -kInfinity;
  is_well_determined_ = !is_doubtful && problem.dates() >= kAmpleSeries;
  may_have_missed_ = !best_.converged() || has_rival || is_stretched ||
                     (is_doubtful && !is_unanimous && largest_residual() > kCrash);
  try_beside_kinks();
}

bool Search::falls_short(double gain) const {
  return best_.converged() && problem_.callers_loglike(best_.here().value) + gain < floor_;
}

bool Search::collapses_above(const Ascent& climb, double other) const {
  // EGARCH's endless ridge can pass for a collapse, without any stale price.
  if (problem_.model().process->is_logarithmic && !has_stale_run(problem_.residuals()))
    return false;
  return climb.here().value > other + kCollapseGain && problem_.has_collapsed(climb.params());
}

// A maximum beats a climb without an end, unless that shows the likelihood to have no bound.
bool Search::is_better(const Ascent& climb) const {
  const double own = climb.here().value, best = best_.here().value;
  if (climb.converged() == best_.converged()) return own - best > kRealGain;
  return climb.converged() ? !collapses_above(best_, own) : collapses_above(climb, best);
}

bool Search::needs_both_strides() const {
  return problem_.model().process->power_position() >= 0 && problem_.dates() < kAmpleSeries &&
         (has_cusps() || may_have_missed_);
}

void Search::adopt(const Search& other) {
  highest_point_ = std::max(highest_point_, other.highest_point_);
  if (!is_better(other.best_)) return;
  best_ = other.best_;
  has_run_away_ = other.has_run_away_;
  try_beside_kinks();
}

bool Search::try_from(Vector start, Hopeless is_hopeless, std::vector<Index> kinks) {
  return consider(climb_from(problem_, std::move(start), is_hopeless, std::move(kinks)));
}

// Few climbs change the best, and until one does they are independent. Those after it are redone in
// turn, so the threads change nothing. EGARCH is left out, as the rounding of each of its
// evaluations depends on the one before.
void Search::try_guesses(const std::vector<Guess>& guesses, const Twins& twins) {
  std::vector<Vector> starts;
  for (const Guess& guess : guesses) starts.push_back(problem_.start(guess));
  std::vector<std::optional<Ascent>> ahead(starts.size());
  if (twins && starts.size() > 1 && !problem_.model().process->is_logarithmic) {
    std::atomic<bool> may_change{false};
    parallel_for_long(starts.size(), std::min(thread_count(), kMostClimbers),
                      [&](int worker, Index i) {
                        if (may_change) return;
                        const Ascent& climb = ahead[i].emplace(
                            climb_from(worker ? twins(worker) : problem_, starts[i], is_merging));
                        if (climb.is_done() && climb.here().value > best_.here().value + kRealGain)
                          may_change = true;
                      });
  }
  bool has_changed = false;
  for (std::size_t i = 0; i < starts.size(); ++i) {
    has_changed |= ahead[i] && !has_changed ? consider(std::move(*ahead[i]))
                                            : try_from(std::move(starts[i]), is_merging);
  }
}

Ascent Search::climb_from(VolatilityProblem& problem, Vector start, const Hopeless& is_hopeless,
                          std::vector<Index> kinks) const {
  const int iterations = has_endless_ridge_ ? kIterationsBesideRidge : kFurtherIterations;
  const StoppingRule rule{std::min(rule_.max_iterations, iterations), rule_.tolerance};
  Ascent climb(problem_.constraints(), std::move(start), problem_.dates(), rule, stride_);
  if (!kinks.empty()) climb = climb.holding(std::move(kinks));
  climb_until(problem, climb, [&](const Ascent& own) { return is_hopeless(own, best_); });
  return climb;
}

bool Search::consider(Ascent climb) {
  if (!climb.is_done()) return false;
  has_endless_ridge_ |= !climb.converged() && problem_.model().process->is_logarithmic;
  const double gain = climb.here().value - best_.here().value;
  const bool better = is_better(climb);
  // The small peaks between neighbouring kinks are one maximum, and `try_beside_kinks` sorts them
  // out.
  const bool is_same = std::abs(gain) <= kRealGain ||
                       (problem_.has_kinks() && !has_cusps() && is_beside(climb, best_));
  if (!is_same) rival_ = std::max(rival_, (better ? best_ : climb).here().value);
  if (better) best_ = std::move(climb);
  return better;
}

void Search::rise_above(const std::vector<Vector>& points) {
  std::vector<std::pair<double, const Vector*>> ranked;
  for (const Vector& point : points) {
    const double value = problem_.value(point);
    if (std::isfinite(value)) ranked.emplace_back(value, &point);
  }
  // The highest comes last, since a maximum may replace a higher point that is none.
  std::sort(ranked.begin(), ranked.end());
  const double before = best_.here().value;
  const bool had_maximum = best_.converged();
  for (const auto& [value, point] : ranked) {
    if (best_.converged() && value < best_.here().value - kPromising) continue;
    try_from(*point, is_merging);
    if (value <= best_.here().value + kRealGain && best_.converged()) continue;
    // The point may be a peak on kinks, which only a climb that holds them can tell.
    Ascent climb(problem_.constraints(), *point, problem_.dates(), rule_, stride_);
    climb.tell(problem_.evaluate(*point));
    if (const auto zeros = dates_of_shocks_within(climb, 0.0); !zeros.empty())
      climb = climb.holding(spanning_kinks(problem_, *point, zeros));
    else if (value <= best_.here().value + kRealGain)
      continue;
    climb_until(problem_, climb);
    const bool is_tolerable = best_.converged() ? value < best_.here().value + kSlightShortfall
                                                : climb.here().value <= best_.here().value;
    if (collapses_above(best_, climb.here().value)) continue;
    if (climb.converged() || !is_tolerable) best_ = std::move(climb);
  }
  if (!ranked.empty()) highest_point_ = ranked.back().first;
  // A climb without an end stops anywhere, often where the forecasts explode. Its start is safer.
  if (had_maximum && !best_.converged() && !collapses_above(best_, before)) {
    const Vector& start = *ranked.back().second;
    best_ = Ascent(problem_.constraints(), start, problem_.dates(), {0, rule_.tolerance});
    best_.tell(problem_.evaluate(start));
    has_run_away_ = true;
    return;
  }
  if (best_.here().value != before) try_beside_kinks();
}

double Search::shortfall() const {
  const double gap = highest_point_ - best_.here().value;
  return gap > 100.0 * kRealGain ? gap : 0.0;
}

bool Search::is_stuck() {
  if (has_run_away_) return true;
  if (rule_.max_iterations < kFurtherIterations) return false;  // every climb was cut short
  // The further climbs, which went up the same ridge, have been trial enough.
  if (has_endless_ridge_ && rule_.max_iterations >= kAmpleIterations) return true;
  Ascent climb = best_;
  climb.resume(kTrialIterations);
  climb_until(problem_, climb);
  return !climb.converged();
}

}  // namespace hetfast
