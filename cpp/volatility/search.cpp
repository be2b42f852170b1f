#include "volatility/search.hpp"

#include "engine/dense.hpp"
#include "engine/pool.hpp"

namespace hetfast {
namespace {

// The likelihood is flat unless some coefficient on the news has a t ratio above this.
constexpr double kClearNews = 4.0;
// A later climb replaces the best only if it is higher by this much.
constexpr double kRealGain = 1e-7;

// Whether a climb has come so close to a higher maximum that it will end there.
bool is_merging(const Ascent& climb, const Ascent& best) {
  if (!best.converged() || !(climb.here().value < best.here().value)) return false;
  const Vector gap = climb.params() - best.params();
  return congruence(best.here().outer, gap)(0) < 0.25 &&
         congruence(climb.here().outer, gap)(0) < 0.25;
}

void climb_to_end(VolatilityProblem& problem, Ascent& climb, const Ascent* best = nullptr) {
  while (!climb.is_done()) {
    climb.tell(problem.evaluate(climb.trial(), climb.trial_kinks()));
    if (best && is_merging(climb, *best)) return;
    check_interrupt();
  }
}

bool is_conclusive(const VolatilityProblem& problem, const Ascent& climb) {
  const VolatilityModel& model = problem.model();
  const Process& process = *model.process;
  if (!climb.converged()) return false;
  if (process.terms.empty()) return true;
  if (process.orders.q > 1 || (process.orders.q > 0 && process.longest_lag() > 1)) return false;
  for (const Constraint& constraint : problem.constraints()) {
    if (constraint.slack(climb.params()) <= kActiveSlack) return false;
  }
  const auto root = inverse_root(climb.here().negative_hessian);
  if (!root) return false;
  const Matrix bread = product(*root, root->transpose());
  const Matrix robust = congruence(climb.here().outer, bread);
  return std::any_of(process.terms.begin(), process.terms.end(), [&](const Term& term) {
    const Index j = model.process_start() + term.coefficient;
    const double error = std::sqrt(std::max(bread(j, j), robust(j, j)));
    return term.channel != 0 && std::abs(climb.params()[j]) > kClearNews * error;
  });
}

std::vector<Guess> further_guesses(const Process& process) {
  std::vector<Guess> guesses = {{0.02, 0.995, 0.3, 2.0},  {0.05, 0.9, 0.0, 1.0},
                                {0.2, 0.98, 0.8, 1.2},    {0.1, 0.6, -0.7, 2.5},
                                {0.05, 0.1, 0.3, 1.5},    {0.5, 0.8, 0.0, 0.7},
                                {0.001, 0.9999, 0.0, 2.0}};
  if (process.longest_lag() > 1) {
    for (const int emphasis : {1, -1}) {
      guesses.push_back({0.08, 0.98, 0.3, 1.5, emphasis});
      guesses.push_back({0.15, 0.7, 0.0, 1.5, emphasis});
    }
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

Ascent search(VolatilityProblem& problem, Ascent best, StoppingRule rule) {
  climb_to_end(problem, best);
  const auto try_from = [&](Vector start, bool may_merge) {
    Ascent climb(problem.constraints(), std::move(start), problem.dates(), rule);
    climb_to_end(problem, climb, may_merge ? &best : nullptr);
    const bool better = climb.converged() == best.converged()
                            ? climb.here().value > best.here().value + kRealGain
                            : climb.converged();
    if (!climb.is_done() || !better) return false;
    best = std::move(climb);
    return true;
  };
  if (rule.max_iterations == 0) return best;
  if (!is_conclusive(problem, best)) {
    for (const Guess& guess : further_guesses(*problem.model().process)) {
      try_from(problem.start(guess), true);
    }
  }
  // Between kinks lie many small peaks, a few shocks apart. The neighbours are tried until none is
  // higher.
  const Index moving =
      problem.has_kinks() ? std::min<Index>(problem.model().process_start(), 3) : 0;
  for (int round = 0, gains = 1; round < 10 && gains > 0 && best.converged(); ++round) {
    gains = 0;
    for (Index j = 0; j < moving; ++j) {
      for (const double shocks : {3.0, -3.0, 12.0, -12.0}) {
        Vector start = best.params();
        start[j] += shocks / problem.dates();
        gains += try_from(std::move(start), false);
      }
    }
  }
  return best;
}

}  // namespace hetfast
