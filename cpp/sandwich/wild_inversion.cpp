#include "sandwich/wild_inversion.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "engine/long_tasks.hpp"
#include "engine/pool.hpp"

namespace hetfast {
namespace {

constexpr int kMostSteps = 2200;  // halving crosses the whole range of a double in fewer

struct Quartic {
  std::array<double, 5> terms{};  // from the constant up
  int degree = 4;

  double operator()(double t) const {
    double value = 0.0;
    for (int power = degree; power >= 0; --power) value = value * t + terms[power];
    return value;
  }

  Quartic derivative() const {
    Quartic slope{{}, degree - 1};
    for (int power = 1; power <= degree; ++power) slope.terms[power - 1] = power * terms[power];
    return slope;
  }

  // Fujiwara's bound on the roots, widened so that none lies on it.
  double reach() const {
    const auto ratio = [&](int k) {
      return k > degree ? 0.0 : std::abs(terms[degree - k] / terms[degree]);
    };
    return 1.0 + 2.0 * std::max({ratio(1), std::sqrt(ratio(2)), std::cbrt(ratio(3)),
                                 std::sqrt(std::sqrt(ratio(4)))});
  }
};

struct Crossings {
  std::array<double, 4> at{};
  int count = 0;
};

// Newton's method, kept inside a bracket in which `f` is monotone.
double crossing_between(const Quartic& f, const Quartic& slope, double low, double high) {
  const bool rises = f(low) < 0.0;
  double t = 0.5 * (low + high);
  for (int step = 0; step < kMostSteps; ++step) {
    const double value = f(t);
    ((value < 0.0) == rises ? low : high) = t;
    double next = t - value / slope(t);
    if (std::abs(next - t) <= 1e-14 * std::abs(t)) break;
    if (!(low < next && next < high)) next = 0.5 * (low + high);
    if (next == low || next == high) break;
    t = next;
  }
  return t;
}

// Where `f` turns negative or ceases to be, in order. Its turning points separate these.
Crossings crossings(const Quartic& f, double reach) {
  Crossings found;
  if (f.degree == 0) return found;
  const Quartic slope = f.derivative();
  const Crossings turns = crossings(slope, reach);
  double low = -reach;
  for (int i = 0; i <= turns.count; ++i) {
    const double high = i < turns.count ? turns.at[i] : reach;
    if ((f(low) < 0.0) != (f(high) < 0.0)) {
      found.at[found.count++] = crossing_between(f, slope, low, high);
    }
    low = high;
  }
  return found;
}

// Not negative where the draw reaches the sample.
Quartic excess(const Matrix& curves, Index draw, double share) {
  const double a = curves(draw, 0), b = curves(draw, 1);
  Quartic f{{a * a, 2.0 * a * b, b * b - share * curves(draw, 2), -2.0 * share * curves(draw, 3),
             -share * curves(draw, 4)}};
  // A factor of t^2 changes no sign.
  if (a == 0.0) f.terms = {f.terms[2], f.terms[3], f.terms[4], 0.0, 0.0};
  while (f.degree > 0 && f.terms[f.degree] == 0.0) --f.degree;
  return f;
}

}  // namespace

std::vector<double> wild_acceptance(const Matrix& curves, double share, Index most) {
  require(curves.cols() == 5 && curves.allFinite(), "each draw must have five finite terms");
  std::vector<std::pair<double, int>> steps;
  Index reaching = 0;  // far to the left, at first
  for (Index draw = 0; draw < curves.rows(); ++draw) {
    if (draw % 4096 == 0) check_interrupt();
    const Quartic f = excess(curves, draw, share);
    const double reach = f.reach();
    bool reaches = f(-reach) >= 0.0;
    reaching += reaches;
    const Crossings found = crossings(f, reach);
    for (int i = 0; i < found.count; ++i) {
      reaches = !reaches;
      steps.emplace_back(found.at[i], reaches ? 1 : -1);
    }
  }
  std::sort(steps.begin(), steps.end());

  std::vector<double> ends;
  const auto mark = [&](double t) {
    if ((reaching > most) != (ends.size() % 2 == 1)) ends.push_back(t);
  };
  mark(-kInfinity);
  for (std::size_t i = 0; i < steps.size(); ++i) {
    reaching += steps[i].second;
    if (i + 1 == steps.size() || steps[i + 1].first > steps[i].first) mark(steps[i].first);
  }
  if (ends.size() % 2 == 1) ends.push_back(kInfinity);
  return ends;
}

}  // namespace hetfast
