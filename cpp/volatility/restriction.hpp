// Parameters that are fixed, and an omega that a target for the variance sets. Such a parameter
// keeps its place in the search's vector, where it has no score and is in no constraint, so no
// climb moves it; each evaluation first works out its value from the others.
#pragma once

#include <optional>

#include "volatility/targeting.hpp"

namespace hetfast {

class VolatilityProblem;

struct Restrictions {
  std::vector<std::pair<Index, double>> fixed;  // positions, and values in the caller's units
  bool targets_variance = false;

  bool empty() const { return fixed.empty() && !targets_variance; }
};

class Restriction {
 public:
  // Throws std::invalid_argument if no parameters meet both these and the problem's constraints.
  Restriction(VolatilityProblem& problem, Restrictions wanted);

  const std::vector<std::pair<Index, double>>& fixed() const { return fixed_; }
  const std::optional<VarianceTarget>& target() const { return target_; }
  // On the free parameters.
  const Constraints& constraints() const { return constraints_; }
  // The nearest point to `guess` that meets them, and is off the bound of stationarity if it can
  // be.
  Vector start_near(Vector guess) const;
  // Puts into the places of the held parameters what they have throughout a search.
  void blank(Vector& params) const;

  struct Completed {
    Vector params;
    // By the search's parameters. Under a target, omega's place stands for a shift of the target.
    Matrix jacobian;
    Matrix omega_hessian;  // under a target, by the same
    bool is_allowed = true;
  };
  Completed complete(const Vector& params) const;
  // Turns derivatives by the model's parameters into those by the search's.
  void pull_back(const Completed& at, bool frees_target, Evaluation& evaluation) const;

 private:
  void impose(Vector& params, Matrix& jacobian) const;
  void reduce_constraints();
  bool is_held(Index position) const { return held_[position]; }

  VolatilityProblem& problem_;
  std::vector<std::pair<Index, double>> fixed_;
  std::optional<VarianceTarget> target_;
  std::vector<bool> held_;
  Vector blanks_;  // a held parameter's value, or zero if that depends on the others
  Constraints constraints_;
};

}  // namespace hetfast
