// Whether one climb is enough, and which of several is the best.
#pragma once

#include <functional>

#include "volatility/climbing.hpp"

namespace hetfast {

// A nested model that ends this far below, in log likelihood, is not searched any further.
inline constexpr double kOutOfReach = 10.0;
// A point this close to another, in log likelihood, is within a standard error of it.
inline constexpr double kSlightShortfall = 0.5;

// The problem's own copy for each further thread, as an evaluation writes to its problem.
using Twins = std::function<VolatilityProblem&(int worker)>;
inline constexpr int kMostClimbers = 4;

class Search {
 public:
  // Finishes `first`. If it fails or finds the likelihood flat, or if the model is of a kind that
  // often has several maxima, climbs from further starts.
  // `start_was_given` says that `first` did not set out from `first_start`.
  // A nested model has a `floor`, the log likelihood that it must beat, and is searched no further
  // once that is out of reach.
  Search(VolatilityProblem& problem, Ascent first, StoppingRule rule, bool start_was_given,
         double floor = -kInfinity, const Twins& twins = {});

  VolatilityProblem& problem() const { return problem_; }
  StoppingRule rule() const { return rule_; }
  Stride stride() const { return stride_; }
  const Ascent& best() const { return best_; }
  // Whether the best would be below the floor even if it were higher by `gain`.
  bool falls_short(double gain) const;
  // Whether there is a sign of a higher maximum that no start has led to.
  bool may_have_missed() const { return may_have_missed_; }
  // Whether the series is long and its news clearly matter.
  bool is_well_determined() const { return is_well_determined_; }
  // With an estimated power a short series can have many maxima, and each stride finds its own.
  bool needs_both_strides() const;
  // Takes over the best of another search of the same problem, if that is better.
  void adopt(const Search& other);
  // Climbs from those of these points that are near the best or above it, and ends below none,
  // unless the choice is between a maximum slightly below one and a climb that finds no maximum.
  void rise_above(const std::vector<Vector>& points);
  // How far it has then ended below the highest of them.
  double shortfall() const;
  // Whether the best climb, which the limit on iterations stopped, would fail under a higher one.
  bool is_stuck();

 private:
  using Hopeless = std::function<bool(const Ascent& climb, const Ascent& best)>;

  // The climb holds the shocks of the dates `kinks` at zero. Returns whether it is the new best.
  bool try_from(Vector start, Hopeless is_hopeless, std::vector<Index> kinks = {});
  // The two halves of `try_from`.
  Ascent climb_from(VolatilityProblem& problem, Vector start, const Hopeless& is_hopeless,
                    std::vector<Index> kinks = {}) const;
  bool consider(Ascent climb);
  void try_guesses(const std::vector<Guess>& guesses, const Twins& twins);
  // Whether the climb has found a collapse of the variance that lies far above `other`.
  bool collapses_above(const Ascent& climb, double other) const;
  bool is_better(const Ascent& climb) const;

  // In kink_search.cpp.
  bool has_cusps() const;
  bool try_highest_cusps(Index axis);
  void try_beside_kinks();

  VolatilityProblem& problem_;
  StoppingRule rule_;
  double floor_;
  Stride stride_;
  Ascent best_;
  double rival_ = -kInfinity;  // the highest end of a climb, apart from the best's
  double highest_point_ = -kInfinity;
  bool may_have_missed_ = false, has_run_away_ = false;
  bool has_endless_ridge_ = false, is_well_determined_ = false;
};

}  // namespace hetfast
