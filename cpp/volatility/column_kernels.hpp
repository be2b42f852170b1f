// Sums and updates over part of a tile of dates. A null column stands for zeros.
#pragma once

#include "volatility/recursion.hpp"

namespace hetfast {

inline double dot_columns(Values a, Values b, Index count) {
  if (!a || !b) return 0.0;
  constexpr int kChains = 4;
  Lanes sums[kChains] = {0.0, 0.0, 0.0, 0.0};
  Index i = 0;
  for (; i + kChains * Lanes::kCount <= count; i += kChains * Lanes::kCount) {
    HETFAST_UNROLL
    for (int s = 0; s < kChains; ++s) {
      const Index at = i + s * Lanes::kCount;
      sums[s] = multiply_add(Lanes::load(a + at), Lanes::load(b + at), sums[s]);
    }
  }
  double total = ((sums[0] + sums[1]) + (sums[2] + sums[3])).sum();
  for (; i < count; ++i) total += a[i] * b[i];
  return total;
}

inline void add_multiple(double* to, double factor, Values from, Index count) {
  if (!from) return;
  const Index whole = count - count % Lanes::kCount;
  for (Index i = 0; i < whole; i += Lanes::kCount) {
    multiply_add(factor, Lanes::load(from + i), Lanes::load(to + i)).store(to + i);
  }
  for (Index i = whole; i < count; ++i) to[i] += factor * from[i];
}

// How much of a change in a date's state reaches the state `lag` dates later.
struct Feedback {
  Index lag;
  double* shares;
};

inline std::vector<Feedback> feedback_of(const Recursion& recursion,
                                         const std::vector<Jet>& channels, int state_variable,
                                         Workspace& space) {
  std::vector<Feedback> all;
  for (const Recursion::Link& link : recursion.links()) {
    const Values slope = channels[link.channel].first[state_variable];
    if (!slope) continue;
    auto same = std::find_if(all.begin(), all.end(), [&](Feedback f) { return f.lag == link.lag; });
    if (same == all.end()) {
      same = all.insert(all.end(), {link.lag, space.fresh()});
      std::fill_n(same->shares, kJetRows, 0.0);
    }
    add_multiple(same->shares, link.coefficient, slope, kJetRows);
  }
  return all;
}

// The same along a curve, as when the variance is in the mean: `slopes` times each lag's weight.
struct CurveFeedback {
  const Vector& weights;
  Values slopes;
};

inline std::vector<CurveFeedback> curve_feedback_of(const Recursion& recursion,
                                                    const std::vector<Jet>& channels,
                                                    int state_variable) {
  std::vector<CurveFeedback> all;
  for (const auto& [channel, weights] : recursion.curves()) {
    if (const Values slopes = channels[channel].first[state_variable])
      all.push_back({weights, slopes});
  }
  return all;
}

}  // namespace hetfast
