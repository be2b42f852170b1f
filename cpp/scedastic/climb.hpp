// Maximum likelihood: scoring steps with step halving, then Newton steps near the optimum.
#pragma once

#include <functional>
#include <optional>

#include "engine/convergence.hpp"
#include "scedastic/likelihood.hpp"

namespace hetfast {

struct Maximum {
  Parameters at;
  Likelihood likelihood;
  // The gradient is sqrt(s' inverse(I) s / n): a distance to the optimum that is free of units.
  Convergence convergence;
};

class Climb {
 public:
  // If `held` is not empty, held'g stays as it is at the start.
  Climb(const Objective& objective, Parameters start, const Vector& held = {},
        const Sketch* sketch = nullptr);

  double value() const { return state_.likelihood.value; }
  Maximum run(StoppingRule rule);
  // After a run on a sketch: one more step, by its Hessian and the score of all the rows.
  Parameters stepped_on_all_rows() const;

 private:
  Outcome iterate(StoppingRule rule);
  std::optional<Vector> newton_step(double tolerance) const;
  std::optional<Vector> newton_step_at_bound() const;
  Vector corrected(Vector step, double tolerance) const;
  Parameters moved_by(const Vector& step) const;
  std::optional<Vector> step_under(const Matrix& curvature, const Vector& score) const;
  std::optional<Vector> solve_free(const Matrix& curvature, const Vector& right) const;
  Vector shortened(Vector step) const;
  bool try_step(Vector step, int halvings);
  bool renew_stale_basis();
  Likelihood visit(Parameters& at);
  bool has_variance_below(double share) const;

  const Objective* objective_;
  const VarianceModel* model_;
  const Sketch* sketch_;
  Matrix free_;  // the directions in which the parameters may move; empty for all
  double share_at_renewal_ = 1.0;
  int failed_refits_ = 0;
  Maximum state_;
};

// From the caller's own start, which is an error if the likelihood is not finite there.
Maximum climb_from(const Objective& objective, Parameters start, StoppingRule rule);

// Runs `first` if it `is_promising`. If that fails too, climbs from the `constant` variance.
Maximum climb_or_restart(const Objective& objective, Climb& first, bool is_promising,
                         Parameters constant, StoppingRule rule);

// The nearest point where held'g is `value`.
Vector moved_to(const Vector& from, const Vector& held, double value);

// The highest likelihood where held'g is each value of `grid`; NaN where no maximum was found. The
// search sets out from the mean of `estimate`, and from each of `starts(value)` in turn.
Vector profile_over(const Objective& objective, const Parameters& estimate, const Vector& held,
                    const Vector& grid, StoppingRule rule,
                    const std::function<std::vector<Vector>(double)>& starts);

}  // namespace hetfast
