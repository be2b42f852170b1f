#include "volatility/search.hpp"

#include <random>

#include "engine/dense.hpp"
#include "engine/pool.hpp"
#include "volatility/covariance.hpp"

namespace hetfast {
namespace {

// The likelihood is flat unless some coefficient on the news has t ratios above these. The robust
// one is low where a few outliers carry the fit, which is where a second maximum is common.
constexpr double kClearNews = 4.0, kClearRobustNews = 2.3;
// In a short series the t ratios say too little.
constexpr double kShortSeries = 750;
// A further climb that takes longer than this is on a ridge.
constexpr int kFurtherIterations = 80;
// A later climb replaces the best only if it is higher by this much.
constexpr double kRealGain = 1e-7;
// The peaks between kinks differ by about 1 / T, which is nothing past this length.
constexpr double kKinksMatterBelow = 50000;

// Whether a climb has come so close to a higher maximum that it will end there.
bool is_merging(const Ascent& climb, const Ascent& best) {
  if (!best.converged() || !(climb.here().value < best.here().value)) return false;
  const Vector gap = climb.params() - best.params();
  return congruence(best.here().outer, gap)(0) < 1.0 &&
         congruence(climb.here().outer, gap)(0) < 1.0;
}

bool is_between_same_kinks(const Ascent& climb, const Ascent& best) {
  const Vector &own = climb.here().shocks, &other = best.here().shocks;
  return climb.here().value <= best.here().value + kRealGain &&
         std::equal(own.begin(), own.end(), other.begin(),
                    [](double a, double b) { return a * b >= 0.0; });
}

// Whether a climb from beside the best is back between the same kinks, or cannot hope to pass it.
bool is_falling_back(const Ascent& climb, const Ascent& best) {
  return climb.here().value + climb.promised_gain() < best.here().value ||
         is_between_same_kinks(climb, best);
}

template <class GiveUp>
void climb_until(VolatilityProblem& problem, Ascent& climb, GiveUp give_up) {
  while (!climb.is_done()) {
    climb.tell(problem.evaluate(climb.trial(), climb.trial_kinks()));
    if (give_up()) return;
    check_interrupt();
  }
}

bool has_clear_news(const VolatilityProblem& problem, const Ascent& climb) {
  const VolatilityModel& model = problem.model();
  const auto& terms = model.process->terms;
  std::vector<bool> fixed(model.size(), false);
  for (const Constraint& constraint : problem.active_at(climb.params())) {
    if (constraint.entries.size() == 1) fixed[constraint.entries[0].first] = true;
  }
  const auto bread = inverse_among_free(climb.here().negative_hessian, fixed);
  if (!bread) return false;
  const Matrix robust = congruence(climb.here().outer, *bread);
  return terms.empty() || std::any_of(terms.begin(), terms.end(), [&](const Term& term) {
           const Index j = model.process_start() + term.coefficient;
           const double size = std::abs(climb.params()[j]);
           return term.channel != 0 && !fixed[j] && size > kClearNews * std::sqrt((*bread)(j, j)) &&
                  size > kClearRobustNews * std::sqrt(robust(j, j));
         });
}

std::vector<Guess> further_guesses(const Process& process, bool is_doubtful) {
  std::vector<Guess> guesses;
  if (is_doubtful) {
    guesses = {{0.02, 0.995, 0.3, 2.0}, {0.05, 0.9, 0.0, 1.0},     {0.2, 0.98, 0.8, 1.2},
               {0.1, 0.6, -0.7, 2.5},   {0.05, 0.1, 0.3, 1.5},     {0.5, 0.8, 0.0, 0.7},
               {0.0, 0.999, 0.0, 2.0},  {0.001, 0.9999, 0.0, 2.0}, {0.5, 0.5, 0.0, 2.0}};
  }
  // Several lags of the variance can share their weight in more than one way.
  for (const int emphasis : {1, -1}) {
    if (process.orders.q > 1) guesses.push_back({0.08, 0.98, 0.3, 1.5, emphasis});
    if (is_doubtful && process.longest_lag() > 1)
      guesses.push_back({0.15, 0.7, 0.0, 1.5, emphasis});
  }
  return guesses;
}

}  // namespace

Vector first_start(VolatilityProblem& problem) {
  Vector best;
  double highest = -kInfinity;
  for (const Guess& guess : {Guess{0.07, 0.98, 0.5}, Guess{0.12, 0.9, 0.3}, Guess{0.2, 0.5, 0.0}}) {
    Vector start = problem.start(guess);
    const double value = problem.value(start);
    if (best.size() && !(value > highest)) continue;
    best = std::move(start);
    highest = value;
  }
  return best;
}

Ascent search(VolatilityProblem& problem, Ascent best, StoppingRule rule, bool start_was_given) {
  climb_until(problem, best, [] { return false; });
  if (rule.max_iterations == 0) return best;
  rule.max_iterations = std::min(rule.max_iterations, kFurtherIterations);
  const auto try_from = [&](Vector start, bool (*is_hopeless)(const Ascent&, const Ascent&)) {
    Ascent climb(problem.constraints(), std::move(start), problem.dates(), rule);
    climb_until(problem, climb, [&] { return is_hopeless(climb, best); });
    const bool better = climb.converged() == best.converged()
                            ? climb.here().value > best.here().value + kRealGain
                            : climb.converged();
    if (!climb.is_done() || !better) return false;
    best = std::move(climb);
    return true;
  };
  const bool is_doubtful =
      !best.converged() ||
      (problem.dates() < kShortSeries && !problem.model().process->terms.empty()) ||
      !has_clear_news(problem, best);
  if (is_doubtful && start_was_given) try_from(first_start(problem), is_merging);
  for (const Guess& guess : further_guesses(*problem.model().process, is_doubtful)) {
    try_from(problem.start(guess), is_merging);
  }

  // Between kinks lie many small peaks, a few shocks apart. Neighbours are tried, in opposite
  // pairs, until several in a row are no higher. Under a power below one every kink can be a peak,
  // and slopes say nothing of its height.
  if (!problem.has_kinks() || problem.dates() > kKinksMatterBelow) return best;
  const VolatilityModel& model = problem.model();
  const Index moving = model.process_start();
  const bool has_cusps = model.process->power(model.shape_of(best.params()).data()) < 1.0;
  const Index patience = 4 * std::min<Index>(moving, 3) * (has_cusps ? 3 : 1);
  std::minstd_rand random;
  Vector direction(moving);
  for (Index trial = 0, failures = 0;
       failures < patience && trial < 8 * patience && best.converged(); ++trial) {
    for (double& element : direction)
      element = trial % 2 ? -element : random() % 2001 / 1000.0 - 0.9995;
    const double shocks = trial / 2 % 2 == 0 ? 1.5 : has_cusps && trial / 4 % 2 ? 18.0 : 6.0;
    Vector start = best.params();
    for (Index j = 0; j < moving; ++j)
      start[j] += shocks * direction[j] / (direction.norm() * problem.dates());
    failures = try_from(std::move(start), has_cusps ? is_between_same_kinks : is_falling_back)
                   ? 0
                   : failures + 1;
  }
  return best;
}

}  // namespace hetfast
