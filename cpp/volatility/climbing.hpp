// Takes one climb to its end on a problem.
#pragma once

#include <functional>

#include "volatility/ascent.hpp"
#include "volatility/problem.hpp"

namespace hetfast {

// A later climb replaces the best only if it is higher by this much.
inline constexpr double kRealGain = 1e-7;

// Asked after each evaluation.
using GiveUp = std::function<bool(const Ascent&)>;

void climb_until(
    VolatilityProblem& problem, Ascent& climb,
    const GiveUp& give_up = [](const Ascent&) { return false; });

std::vector<Index> dates_of_shocks_within(const Ascent& climb, double limit);

// Of these dates, a few whose shocks are furthest from moving together, and which fix all the rest.
std::vector<Index> spanning_kinks(VolatilityProblem& problem, const Vector& params,
                                  std::vector<Index> dates);

}  // namespace hetfast
