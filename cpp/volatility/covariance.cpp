#include "volatility/covariance.hpp"

#include "engine/dense.hpp"

namespace hetfast {
namespace {

// The directions in which the parameters can move while some constraints hold with equality.
class FreeDirections {
 public:
  explicit FreeDirections(Index size) : size_(size), spent_(size, false) {}

  // By elimination, not rotation, which would mix parameters of very different precision.
  void hold(const Constraint& constraint) {
    if (basis_.size() == 0) basis_.setIdentity(size_, size_);
    Vector slopes = Vector::Zero(size_);
    for (const auto& [position, coefficient] : constraint.entries) {
      for (Index j = 0; j < size_; ++j) slopes[j] += coefficient * basis_(position, j);
    }
    Index pivot = 0;
    if (slopes.cwiseAbs().maxCoeff(&pivot) < kRounding) return;
    const Vector spent = basis_.col(pivot);
    for (Index j = 0; j < size_; ++j) basis_.col(j) -= slopes[j] / slopes[pivot] * spent;
    spent_[pivot] = true;
  }
  void hold(Index position) { hold(at_least(position, 0.0)); }

  bool is_pinned(Index position) const {
    return basis_.size() && basis_.row(position).cwiseAbs().maxCoeff() < kRounding;
  }

  // Z inverse(Z'AZ) Z', for the directions Z.
  std::optional<Matrix> invert(const Matrix& a) const {
    if (basis_.size() == 0) return inverse_among_free(a, spent_);
    const auto inner = inverse_among_free(congruence(a, basis_), spent_);
    if (!inner) return std::nullopt;
    return congruence(*inner, basis_.transpose());
  }

 private:
  static constexpr double kRounding = 1e-12;

  Index size_;
  Matrix basis_;  // empty until something is held
  std::vector<bool> spent_;
};

bool is_targeted(const VolatilityProblem& problem) {
  return problem.restriction() && problem.restriction()->target();
}

// Nothing if the climb's last evaluation serves.
std::optional<Evaluation> evaluate_again(VolatilityProblem& problem, const Vector& params,
                                         bool needs_information) {
  const VolatilityModel& model = problem.model();
  if (needs_information) {
    Evaluation at = problem.evaluate_with(Extra::information, params);
    if (at.information.size()) separate_blocks(model, at.information);
    return at;
  }
  if (problem.has_kinks() && (model.has_cusp_in_news(params) || model.has_cusp_in_density(params)))
    return problem.evaluate_with(Extra::expected_cusps, params);
  if (is_targeted(problem)) return problem.evaluate_with(Extra::none, params);
  return std::nullopt;
}

// The estimates err by the bread times the scores, and by their response to the target's error.
// If the density is right the two are uncorrelated, so only a sandwich has their covariance.
void allow_for_target(VolatilityProblem& problem, const Vector& params, const Matrix& curvature,
                      const Matrix& bread, bool is_sandwich, Matrix& covariance) {
  const Restriction& restriction = *problem.restriction();
  const Index target = problem.model().process_start(), size = params.size();
  Vector response = -product(bread, curvature.col(target));
  response[target] = 1.0;
  const Vector errors = restriction.target()->errors(restriction.complete(params).params);
  Vector shared = Vector::Zero(size);
  if (is_sandwich) {
    const Matrix scores = problem.evaluate_with(Extra::scores, params).scores;
    shared = product(bread, transposed_product(scores, errors));
  }
  shared += 0.5 * errors.squaredNorm() * response;
  for (Index j = 0; j < size; ++j) covariance.col(j) += response[j] * shared + shared[j] * response;
}

}  // namespace

std::optional<Matrix> inverse_among_free(Matrix a, const std::vector<bool>& fixed) {
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) {
      if (fixed[i] || fixed[j]) a(i, j) = i == j;
    }
  }
  auto root = inverse_root(a);
  if (!root) return std::nullopt;
  for (Index j = 0; j < a.cols(); ++j) {
    if (fixed[j]) (*root)(j, j) = 0.0;
  }
  return product(*root, root->transpose());
}

void separate_blocks(const VolatilityModel& model, Matrix& information) {
  if (model.is_in_mean() || !model.process->is_symmetric || !model.density().is_symmetric) return;
  for (Index j = model.mean_regressors; j < information.cols(); ++j) {
    for (Index i = 0; i < model.mean_regressors; ++i) information(i, j) = information(j, i) = 0.0;
  }
}

Matrix covariance_of(VolatilityProblem& problem, const Ascent& found, const Constraints& active,
                     VolatilityCovariance type, const Matrix& jacobian) {
  using Type = VolatilityCovariance;
  const VolatilityModel& model = problem.model();
  const bool needs_information = type == Type::information || type == Type::bw;
  const auto again = evaluate_again(problem, found.params(), needs_information);
  const Evaluation& at = again ? *again : found.here();
  const Index size = model.size();
  const Matrix& curvature = needs_information   ? at.information
                            : type == Type::opg ? at.outer
                                                : at.negative_hessian;
  if (curvature.size() == 0) return Matrix::Constant(size, size, kNaN);

  FreeDirections free(size);
  for (const Constraint& constraint : active) free.hold(constraint);
  const Index target = is_targeted(problem) ? model.process_start() : -1;
  if (problem.restriction()) {
    for (const auto& entry : problem.restriction()->fixed()) free.hold(entry.first);
  }
  if (target >= 0) free.hold(target);
  // A bound can leave another parameter with no effect, as APARCH's alpha does its gamma.
  for (Index j = 0; j < size; ++j) {
    if (at.outer(j, j) == 0.0) free.hold(j);
  }
  auto bread = free.invert(curvature);
  std::vector<bool> lost(size, false);
  if (!bread) {
    const FreeDirections before = free;
    for (Index j = model.mean_regressors; j < model.density_start(); ++j) {
      lost[j] = j == target || !before.is_pinned(j);
      free.hold(j);
    }
    bread = free.invert(curvature);
  }
  if (!bread) return Matrix::Constant(size, size, kNaN);

  const bool is_sandwich = type == Type::robust || type == Type::bw;
  Matrix covariance = is_sandwich ? congruence(at.outer, *bread) : *bread;
  if (target >= 0)
    allow_for_target(problem, found.params(), curvature, *bread, is_sandwich, covariance);
  covariance = congruence(covariance, jacobian.transpose());
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i <= j; ++i) {
      covariance(i, j) = covariance(j, i) = lost[i] || lost[j] ? kNaN : covariance(i, j);
    }
  }
  for (Index j = 0; j < size; ++j) {
    if (lost[j] || j == target || !free.is_pinned(j)) continue;
    for (Index i = 0; i < size; ++i) covariance(i, j) = covariance(j, i) = i == j ? kNaN : 0.0;
  }
  return covariance;
}

}  // namespace hetfast
