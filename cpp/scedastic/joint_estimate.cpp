#include "scedastic/joint_estimate.hpp"

#include "engine/dense.hpp"

namespace hetfast {
namespace {

// Climbs on a few rows, and then on more, leave two or three steps on them all.
std::optional<Parameters> start_from_sketches(const JointModel& joint) {
  const VarianceModel& model = joint.model();
  auto sketch = Sketch::of(model);
  if (!sketch) return std::nullopt;
  const Parameters constant = joint.extended(model.homoscedastic());
  const Parameters rough = Climb(joint, constant, {}, &*sketch).run({60, 1e-2}).at;
  if (auto fine = Sketch::of(model, true)) sketch = std::move(fine);
  if (!model.form().is_logarithmic() && !sketch->add_edge(model, rough.variance))
    return std::nullopt;
  Climb climb(joint, rough, {}, &*sketch);
  if (!std::isfinite(climb.value())) climb = Climb(joint, constant, {}, &*sketch);
  if (climb.run({60, 3e-3}).convergence.outcome != Outcome::converged) return std::nullopt;
  return climb.stepped_on_all_rows();
}

Maximum joint_maximum(const JointModel& joint, const std::optional<Vector>& start,
                      StoppingRule rule) {
  if (start) return climb_from(joint, joint.from_callers_units(*start), rule);
  require(!joint.has_own_function(), "the function needs a start");
  const VarianceModel& model = joint.model();
  const auto sketched = start_from_sketches(joint);
  Climb first(joint,
              sketched ? *sketched : joint.extended(model.at_ols(model.two_step().variance)));
  return climb_or_restart(joint, first, std::isfinite(first.value()),
                          joint.extended(model.homoscedastic()), rule);
}

}  // namespace

JointEstimate::JointEstimate(JointModel model, const std::optional<Vector>& start,
                             StoppingRule rule)
    : model_(std::move(model)), found_(joint_maximum(model_, start, rule)) {}

bool JointEstimate::is_at_bound() const {
  const auto [down, up] = found_.likelihood.room_of_last;
  return down == 0.0 || up == 0.0;
}

LeastSquares JointEstimate::weighted_fit() const {
  return model_.model().ols().reweighted({square_of(model_.weight_root(found_.at))});
}

Matrix JointEstimate::to_callers_units(const Matrix& root) const {
  const Matrix slopes = block_diagonal(found_.at.base.fit->bread_root(),
                                       model_.var_params_slopes(found_.at.variance));
  return product(slopes.topLeftCorner(slopes.rows() - is_at_bound(), free_count()), root);
}

std::pair<Columns, Matrix> JointEstimate::free_scores() const {
  auto [scores, to_parameters] = model_.row_scores(found_.at);
  return {std::move(scores), to_parameters.leftCols(free_count())};
}

Matrix JointEstimate::covariance_root(CovarianceType type) const {
  const Likelihood& here = found_.likelihood;
  const Index count = free_count();
  return to_callers_units(root_of_likelihood(
      type, here.information.topLeftCorner(count, count),
      here.negative_hessian.topLeftCorner(count, count), [this] {
        const auto [scores, to_parameters] = free_scores();
        return congruence(cross_products(model_.model().weights().for_products(scores)),
                          to_parameters);
      }));
}

ScoreSandwich JointEstimate::sandwich() const {
  const Index count = free_count();
  const Matrix root =
      inverse_root_or_nan(found_.likelihood.negative_hessian.topLeftCorner(count, count));
  const auto [scores, to_parameters] = free_scores();
  return {to_callers_units(root), transform(scores, product(to_parameters, root))};
}

Vector joint_profile(const JointModel& model, const Vector& estimate, const Vector& c,
                     const Vector& grid, StoppingRule rule) {
  const Parameters at = model.from_callers_units(estimate);
  const Matrix slopes = model.var_params_slopes(at.variance);
  require(c.size() == slopes.rows(), "held has the wrong length");
  const Vector held = transposed_product(slopes, c);
  // The others follow as the information says they would.
  const Matrix information = model.evaluate(at, nullptr).information;
  Vector padded = Vector::Zero(at.move.size() + held.size());
  padded.tail(held.size()) = held;
  const auto along = information.size() ? solve_positive(information, padded) : std::nullopt;
  return profile_over(model, at, held, grid, rule, [&](double value) {
    std::vector<Vector> starts = {moved_to(at.variance, held, value)};
    if (!along) return starts;
    Vector followed = at.variance;
    const Index free = held.size() - model.is_student();
    followed.head(free) += along->segment(at.move.size(), free) *
                           ((value - held.dot(at.variance)) / along->dot(padded));
    starts.insert(starts.begin(), std::move(followed));
    return starts;
  });
}

}  // namespace hetfast
