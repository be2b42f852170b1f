// The Gaussian likelihood of a variance model, with its derivatives, in one pass.
#pragma once

#include "scedastic/model.hpp"
#include "scedastic/sketch.hpp"

namespace hetfast {

// Derivatives are ordered as (move, variance).
struct Likelihood {
  double value = -kInfinity;  // also where a variance is not positive, or a sum overflows
  Vector score;
  Matrix information;
  Matrix negative_hessian;
  double smallest_variance = 0.0;
  // The steps that take the last parameter to its bounds.
  std::pair<double, double> room_of_last = {-kInfinity, kInfinity};
};

// A likelihood to climb.
class Objective {
 public:
  virtual const VarianceModel& model() const = 0;
  virtual Likelihood evaluate(const Parameters& at, const Sketch* sketch) const = 0;
  // The score alone, where that saves enough to be worth a pass of its own.
  virtual std::optional<Vector> quick_score(const Parameters&) const { return std::nullopt; }
  // A point no lower, on a basis of the mean that suits its variances; nothing if there is none.
  virtual std::optional<Parameters> rebased(const Parameters& at) const = 0;

 protected:
  ~Objective() = default;
};

// Any effects are held fixed. With a sketch, it is an estimate from those rows.
Likelihood evaluate_likelihood(const VarianceModel& model, const Parameters& at,
                               const Column& residuals, const Sketch* sketch = nullptr);

// How far each row's fitted effects fall as each working coefficient of the variance rises. `at`
// must be the weighted fit under its own variances. Throws NonFiniteError if the absorber fails.
Columns effect_slopes(const VarianceModel& model, const Parameters& at);

// The negative Hessian once the effects follow the other parameters, given their `slopes`.
Matrix concentrate_effects(const VarianceModel& model, const Parameters& at, const Columns& slopes,
                           Matrix negative_hessian);

}  // namespace hetfast
