#include "volatility/covariance.hpp"

#include "engine/dense.hpp"

namespace hetfast {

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
  const Evaluation& at = found.here();
  const Index size = model.size();
  Matrix curvature = type == Type::opg ? at.outer : at.negative_hessian;
  if (type == Type::information || type == Type::bw) {
    curvature = problem.information(found.params());
    separate_blocks(model, curvature);
  }
  if (curvature.size() == 0) return Matrix::Constant(size, size, kNaN);

  // Ever more is held fixed: nothing; what is on a bound or has no effect; the process; everything.
  std::vector<bool> fixed(size, false);
  auto bread = inverse_among_free(curvature, fixed);
  if (!bread) {
    for (const Constraint& constraint : active) {
      for (const auto& entry : constraint.entries) fixed[entry.first] = true;
    }
    for (Index j = 0; j < size; ++j) fixed[j] = fixed[j] || at.outer(j, j) == 0.0;
    bread = inverse_among_free(curvature, fixed);
  }
  if (!bread) {
    std::fill(fixed.begin() + model.mean_regressors, fixed.begin() + model.density_start(), true);
    bread = inverse_among_free(curvature, fixed);
  }
  if (!bread) return Matrix::Constant(size, size, kNaN);

  const bool is_sandwich = type == Type::robust || type == Type::bw;
  Matrix covariance =
      congruence(is_sandwich ? congruence(at.outer, *bread) : *bread, jacobian.transpose());
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i <= j; ++i) {
      covariance(i, j) = covariance(j, i) = fixed[i] || fixed[j] ? kNaN : covariance(i, j);
    }
  }
  return covariance;
}

}  // namespace hetfast
