#include "volatility/starts.hpp"

namespace hetfast {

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

std::optional<Vector> sketched_start(VolatilityProblem& problem, const Vector& guess) {
  constexpr Index kFewestDates = 4000, kShare = 16;
  const Index dates = problem.residuals().size() / kShare;
  if (dates < kFewestDates || !problem.suits_first_order_kernel()) return std::nullopt;
  const SplitSeries sketch(problem.model(), problem.residuals().head(dates), problem.backcast());
  Ascent climb(problem.constraints(), guess, dates, {20, 1e-3});
  while (!climb.is_done()) climb.tell(sketch.evaluate(climb.trial(), true));
  if (!climb.converged() || !(problem.value(climb.params()) > problem.value(guess)))
    return std::nullopt;
  return climb.params();
}

std::vector<Guess> further_guesses(const Process& process, bool is_doubtful, Stride stride) {
  std::vector<Guess> guesses;
  if (is_doubtful) {
    guesses = {{0.02, 0.995, 0.3, 2.0}, {0.05, 0.9, 0.0, 1.0},     {0.2, 0.98, 0.8, 1.2},
               {0.1, 0.6, -0.7, 2.5},   {0.05, 0.1, 0.3, 1.5},     {0.5, 0.8, 0.0, 0.7},
               {0.0, 0.999, 0.0, 2.0},  {0.001, 0.9999, 0.0, 2.0}, {0.5, 0.5, 0.0, 2.0}};
  }
  // Few climbs find their way down to the maxima at a very low power.
  if (is_doubtful && process.power_position() >= 0 && stride == Stride::bold)
    guesses.insert(guesses.end(), {{0.05, 0.98, 0.9, 0.3}, {0.05, 0.9, 0.0, 0.1}});
  // Several lags of the variance can share their weight in more than one way.
  for (const int emphasis : {1, -1}) {
    if (process.orders.q > 1) guesses.push_back({0.08, 0.98, 0.3, 1.5, emphasis});
    if ((process.orders.q > 1 && emphasis < 0) || (is_doubtful && process.longest_lag() > 1))
      guesses.push_back({0.15, 0.7, 0.0, 1.5, emphasis});
  }
  if (!is_doubtful) return guesses;
  for (const Guess& guess : process.own_guesses()) guesses.push_back(guess);
  return guesses;
}

}  // namespace hetfast
