#include "scedastic/likelihood.hpp"

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "engine/derived.hpp"

namespace hetfast {

// With u = e / sqrt(v) and d = v' / v, a row's log likelihood is -(ln 2 pi + ln v + u^2) / 2. Its
// derivatives are all cross-products of the columns [x / sqrt(v), u d z, u] and of [d z, 1].
// Weights divide v there, and copies weigh the second set too.
Likelihood evaluate_likelihood(const VarianceModel& model, const Parameters& at,
                               const Column& residuals, const Sketch* sketch) {
  const VarianceForm& form = model.form();
  const WorkingBasis x = at.base.fit->working_basis();
  const WorkingBasis& z = model.z();
  const Index k = width(x.columns), p = width(z.columns);

  const Column index = model.index(at.variance);
  const Column precision_root = form.precision_root(index);
  const Columns root = model.weight_root(precision_root);
  const Columns u = shift_and_scale({residuals}, {}, root);
  const Columns d = form.slopes(index);
  MomentRequest request{
      {shift_and_scale(x.columns, x.shifts, root) + model.z_times(shift_and_scale(u, {}, d)) + u},
      model.weights().for_sums({form.log_variance(index)}),
      {precision_root}};
  if (form.slope) {
    request.blocks.push_back(model.z_times(model.weights().for_products(d)) +
                             model.weights().for_products({constant_like(index, 1.0)}));
  }
  const Moments sums = sketch ? sketch->gather(request) : moments(request);

  const Matrix one = Matrix::Ones(1, 1);
  const Matrix z_and_one = block_diagonal(z.to_orthonormal, one);
  const Matrix joint = congruence(sums.products[0], block_diagonal(x.to_orthonormal, z_and_one));
  Matrix z_squares = Matrix::Identity(p, p);
  Vector z_sums = model.constant_index(1.0);
  if (form.slope) {
    const Matrix slopes = congruence(sums.products[1], z_and_one);
    z_squares = slopes.topLeftCorner(p, p);
    z_sums = slopes.col(p).head(p);
  }

  Likelihood result;
  const double value = -0.5 * (model.rows() * kLogTwoPi + sums.sums[0] + joint(k + p, k + p));
  if (!std::isfinite(value) || !all_finite(joint) || !all_finite(z_squares)) return result;
  result.value = value;
  result.smallest_variance = 1.0 / (sums.maxima[0] * sums.maxima[0]);
  result.score = joint.col(k + p).head(k + p);
  result.information = block_diagonal(joint.topLeftCorner(k, k), 0.5 * z_squares);
  result.negative_hessian = joint.topLeftCorner(k + p, k + p);
  for (Index j = 0; j < p; ++j) {
    result.score[k + j] = 0.5 * (result.score[k + j] - z_sums[j]);
    for (Index l = 0; l < p; ++l) {
      double& entry = result.negative_hessian(k + l, k + j);
      entry = (1.0 - 0.5 * form.curvature) * entry - 0.5 * (1.0 - form.curvature) * z_squares(l, j);
    }
  }
  return result;
}

// The Hessian's block between the effects and g is D'W (e d z), and that between them and the
// absorbed x is zero. So eliminating the effects needs only the projection of e d z on them.
Columns effect_slopes(const VarianceModel& model, const Parameters& at) {
  const Columns d = model.form().slopes(model.index(at.variance));
  Columns slopes = model.z_times(shift_and_scale({at.residuals()}, {}, d));
  const Columns rest = without_effects(*at.base.absorber, slopes);
  for (Index j = 0; j < width(slopes); ++j) {
    slopes[j] = rowwise([](Lanes whole, Lanes left) { return whole - left; }, slopes[j], rest[j]);
  }
  return slopes;
}

Matrix concentrate_effects(const VarianceModel& model, const Parameters& at, const Columns& slopes,
                           Matrix negative_hessian) {
  const Index k = at.move.size(), p = at.variance.size();
  const Columns root = model.weight_root(model.form().precision_root(model.index(at.variance)));
  const Matrix taken =
      congruence(cross_products(shift_and_scale(slopes, {}, root)), model.z().to_orthonormal);
  for (Index j = 0; j < p; ++j) {
    for (Index l = 0; l < p; ++l) negative_hessian(k + l, k + j) -= taken(l, j);
  }
  return negative_hessian;
}

}  // namespace hetfast
