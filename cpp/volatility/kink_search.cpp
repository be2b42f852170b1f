// The part of Search that looks among the kinks near its best maximum.
#include <map>
#include <random>
#include <tuple>

#include "volatility/search.hpp"

namespace hetfast {
namespace {

// The peaks between kinks differ by about 1 / T, which is nothing past this length.
constexpr double kKinksMatterBelow = 50000;
// The cusps are searched one parameter of the mean at a time, if it has no more than these.
constexpr Index kFewInMean = 4;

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

bool never_hopeless(const Ascent&, const Ascent&) { return false; }

}  // namespace

// Between kinks lie many small peaks, a few shocks apart. Neighbours are tried, in opposite pairs,
// until several in a row are no higher. Under a power below one every kink can be a peak, and
// slopes say nothing of its height.
void Search::try_beside_kinks() {
  if (!problem_.has_kinks() || problem_.dates() > kKinksMatterBelow) return;
  const VolatilityModel& model = problem_.model();
  const Index moving = model.process_start();
  const bool is_spiky = has_cusps();
  if (falls_short(is_spiky ? kOutOfReach : kSlightShortfall)) return;
  const std::size_t patience = 4 * std::min<Index>(moving, 3) * (is_spiky ? 3 : 1);
  std::minstd_rand random;
  Vector direction(moving);
  std::vector<Vector> failed;  // starts, since the best last rose
  for (std::size_t trial = 0; failed.size() < patience && trial < 8 * patience && best_.converged();
       ++trial) {
    for (double& element : direction)
      element = trial % 2 ? -element : random() % 2001 / 1000.0 - 0.9995;
    const double shocks = trial / 2 % 2 == 0 ? 1.5 : is_spiky && trial / 4 % 2 ? 18.0 : 6.0;
    Vector start = best_.params();
    for (Index j = 0; j < moving; ++j)
      start[j] += shocks * direction[j] / (direction.norm() * problem_.dates());
    // A mean with one parameter has only two directions.
    const bool is_new = std::none_of(failed.begin(), failed.end(), [&](const Vector& earlier) {
      return (earlier - start).norm() * problem_.dates() < 1e-6;
    });
    failed.push_back(start);
    if (is_new && try_from(std::move(start), is_spiky ? is_between_same_kinks : is_falling_back))
      failed.clear();
  }
  if (stride_ == Stride::cautious) return;  // left to the search that adopts its best
  if (!is_spiky || moving > kFewInMean || model.is_in_mean() || model.lagged_shocks > 0) return;
  for (Index axis = 0, failures = 0; failures < moving && best_.converged(); ++axis)
    failures = try_highest_cusps(axis % moving) ? 0 : failures + 1;
}

bool Search::has_cusps() const {
  const VolatilityModel& model = problem_.model();
  return model.process->power(model.shape_of(best_.params()).data()) < 1.0;
}

// Along one parameter of the mean few cusps are within reach, so the height of each can be looked
// up.
bool Search::try_highest_cusps(Index axis) {
  constexpr std::size_t kClimbs = 6;
  const double reach = 3.0 / std::sqrt(problem_.dates());  // in standard errors, about three
  Vector point = best_.params();
  point[axis] += reach;
  const Vector &shocks = best_.here().shocks, moved = problem_.evaluate(point).shocks;
  std::map<double, Index> cusps;  // equal returns share one
  for (Index t = 0; t < moved.size(); ++t) {
    const double share = shocks[t] / (shocks[t] - moved[t]);
    if (share != 0.0 && std::abs(share) < 1.0) cusps[best_.params()[axis] + share * reach] = t;
  }
  std::vector<std::tuple<double, double, Index>> ranked;
  for (const auto& [mean, date] : cusps) {
    point[axis] = mean;
    ranked.emplace_back(-problem_.value(point), mean, date);
  }
  std::sort(ranked.begin(), ranked.end());
  ranked.resize(std::min(ranked.size(), kClimbs));
  bool has_risen = false;
  for (const auto& [depth, mean, date] : ranked) {
    point[axis] = mean;
    has_risen |= try_from(point, never_hopeless, {date});
  }
  return has_risen;
}

}  // namespace hetfast
