#include "volatility/climbing.hpp"

#include "engine/pool.hpp"

namespace hetfast {
namespace {

// A climb is checked this often for a stall among kinks.
constexpr int kStallIterations = 10;

void step_until(VolatilityProblem& problem, Ascent& climb, const GiveUp& give_up) {
  while (!climb.is_done()) {
    climb.tell(problem.evaluate(climb.trial(), climb.trial_kinks(), climb.hurdle()));
    if (give_up(climb)) return;
    check_interrupt();
  }
}

}  // namespace

std::vector<Index> dates_of_shocks_within(const Ascent& climb, double limit) {
  const Vector& shocks = climb.here().shocks;
  std::vector<Index> dates;
  for (Index t = 0; t < shocks.size(); ++t) {
    if (std::abs(shocks[t]) <= limit) dates.push_back(t);
  }
  return dates;
}

std::vector<Index> spanning_kinks(VolatilityProblem& problem, const Vector& params,
                                  std::vector<Index> dates) {
  constexpr std::size_t kMostDates = 1000;
  dates.resize(std::min(dates.size(), kMostDates));
  const Matrix all = problem.evaluate(params, dates).shock_gradients;
  std::vector<Index> chosen;
  if (all.size() == 0) return chosen;
  Matrix left = all.topRows(problem.model().process_start());
  while (static_cast<Index>(chosen.size()) < left.rows()) {
    Index longest = 0;
    if (left.colwise().squaredNorm().maxCoeff(&longest) < 1e-10) break;
    chosen.push_back(dates[longest]);
    const Vector unit = left.col(longest).normalized();
    for (Index j = 0; j < left.cols(); ++j) left.col(j) -= unit.dot(left.col(j)) * unit;
  }
  return chosen;
}

// The kinks of all the zero returns meet where the mean is zero. Steps that take one kink at a time
// only creep towards that point, so a climb that comes close is tried on it.
void climb_until(VolatilityProblem& problem, Ascent& climb, const GiveUp& give_up) {
  if (!problem.has_kinks()) return step_until(problem, climb, give_up);
  for (bool gave_up = false; !climb.is_done();) {
    const int pause = climb.convergence().iterations + kStallIterations;
    step_until(problem, climb, [&](const Ascent& own) {
      return (gave_up = give_up(own)) || own.convergence().iterations >= pause;
    });
    if (gave_up || climb.converged()) return;
    const auto crowd = dates_of_shocks_within(climb, 0.1 / problem.dates());
    if (static_cast<Index>(crowd.size()) <= problem.model().process_start() + 1) continue;
    Ascent held = climb.holding(spanning_kinks(problem, climb.params(), crowd));
    step_until(problem, held, [&](const Ascent& own) {
      return own.convergence().iterations >= pause + 2 * kStallIterations;
    });
    if (held.here().value > climb.here().value - (held.converged() ? kRealGain : -kRealGain))
      climb = std::move(held);
  }
}

}  // namespace hetfast
