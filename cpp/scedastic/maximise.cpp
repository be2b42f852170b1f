#include "scedastic/maximise.hpp"

#include "engine/dense.hpp"
#include "scedastic/restricted.hpp"

namespace hetfast {
namespace {

// With more rows than this for each regressor, REML's cheap Hessian converges about as fast.
constexpr double kManyRowsEach = 1000;

class NormalErrors final : public Objective {
 public:
  NormalErrors(const VarianceModel& model, bool restricted)
      : model_(model), restricted_(restricted) {}

  const VarianceModel& model() const override { return model_; }
  Likelihood evaluate(const Parameters& at, const Sketch* sketch) const override {
    if (!restricted_) return evaluate_likelihood(model_, at, at.residuals(), sketch);
    const bool exact = model_.effects() || model_.rows() < kManyRowsEach * at.move.size();
    return evaluate_restricted(model_, at, exact);
  }
  std::optional<Parameters> rebased(const Parameters& at) const override {
    return model_.try_wls(at.variance);
  }

 private:
  const VarianceModel& model_;
  bool restricted_;
};

// A start near the maximum, found on a sketch of the rows and then on that with its edge.
std::optional<Parameters> sketched_start(const VarianceModel& model) {
  if (model.form().is_logarithmic() || model.effects()) return std::nullopt;
  auto sketch = Sketch::of(model);
  if (!sketch) return std::nullopt;
  const NormalErrors unrestricted(model, false);
  const auto climb = [&](double tolerance) {
    return Climb(unrestricted, model.homoscedastic(), {}, &*sketch).run({60, tolerance}).at;
  };
  if (!sketch->add_edge(model, climb(1e-2).variance)) return std::nullopt;
  return climb(1e-5);
}

// Points where held'g is `value`, from the nearest to the estimate to the safest.
std::vector<Vector> profile_starts(const VarianceModel& model, const Vector& estimate,
                                   const Vector& held, double value) {
  const auto moved = [&](const Vector& from) { return moved_to(from, held, value); };
  const Vector constant = model.homoscedastic().variance;
  std::vector<Vector> starts = {moved(estimate), moved(constant)};
  if (model.form().is_logarithmic()) return starts;
  // If the constant is held, it alone keeps the index positive; if not, enough of it does.
  const double through_constant = held.dot(constant);
  if (std::abs(through_constant) > 1e-9 * held.norm() * constant.norm()) {
    starts.emplace_back(constant * (value / through_constant));
  }
  for (double times = 4.0; times < 1e9; times *= 4.0) starts.push_back(moved(times * constant));
  return starts;
}

}  // namespace

Maximum maximise_likelihood(const VarianceModel& model, bool restricted,
                            const std::optional<Parameters>& start, StoppingRule rule) {
  const NormalErrors objective(model, restricted);
  if (start) return climb_from(objective, *start, rule);
  Climb first(objective, model.at_ols(model.two_step().variance));
  // Starting no lower than constant variance keeps the likelihood ratio from being negative.
  const auto is_promising = [&] {
    return first.value() >= model.homoscedastic_loglike(restricted);
  };
  if (!is_promising()) {
    if (auto sketched = sketched_start(model)) first = Climb(objective, *std::move(sketched));
  }
  return climb_or_restart(objective, first, is_promising(), model.homoscedastic(), rule);
}

Vector profile_likelihood(const VarianceModel& model, bool restricted, const Parameters& estimate,
                          const Vector& c, const Vector& grid, StoppingRule rule) {
  const Vector held = transposed_product(model.z_fit().bread_root(), c);
  return profile_over(
      NormalErrors(model, restricted), estimate, held, grid, rule,
      [&](double value) { return profile_starts(model, estimate.variance, held, value); });
}

}  // namespace hetfast
