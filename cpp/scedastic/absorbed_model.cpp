#include "scedastic/absorbed_model.hpp"

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"

namespace hetfast {

AbsorbedModel::AbsorbedModel(const LeastSquares& ols, std::optional<MeanEffects> effects,
                             const LeastSquares& z_fit, Absorber absorber, bool frequency,
                             Columns offset)
    : ols_(std::make_shared<LeastSquares>(ols)),
      z_fit_(std::make_shared<LeastSquares>(z_fit)),
      effects_(std::move(effects)),
      absorber_(std::move(absorber)),
      weights_(ols, frequency),
      x_(ols, effects_ ? effects_->absorber.factors() : std::vector<Factor>{}),
      z_(z_fit, absorber_.factors()),
      negative_offset_(offset.empty() ? constant_like(z_.factors()[0].codes, 0.0)
                                      : rowwise([](Lanes a) { return -a; }, offset[0])) {
  require(!ols.exact_fit(), "the mean must not fit exactly");
  require(z_fit.rank() == z_fit.params().size(), "z must have full rank");
}

AbsorbedPoint AbsorbedModel::homoscedastic() const {
  AbsorbedPoint at{Vector::Zero(x_.size()), Vector::Zero(z_.size())};
  at.variance.segment(z_.slopes(), z_.factors()[0].levels).setConstant(std::log(ols_variance()));
  return at;
}

Column AbsorbedModel::log_precisions(const Vector& variance) const {
  return z_.subtract(negative_offset_, variance);
}

Column AbsorbedModel::precisions(const Vector& variance) const {
  return square_of(rowwise([](Lanes l) { return exp(0.5 * l); }, log_precisions(variance)));
}

Column AbsorbedModel::mean_weights(const Vector& variance) const {
  const Column precision = rowwise([](Lanes l) { return exp(l); }, log_precisions(variance));
  return shift_and_scale({precision}, {}, weights_.given())[0];
}

double AbsorbedModel::smallest_share(const Vector& variance) const {
  const double unit = std::log(ols_variance());
  const Column ratio = rowwise([unit](Lanes l) { return exp(l + unit); }, log_precisions(variance));
  return 1.0 / moments({{}, {}, {ratio}}).maxima[0];
}

MeanMetric::MeanMetric(const AbsorbedModel& model, const Vector& variance, double fall)
    : model_(model), weights_{model.mean_weights(variance)}, fall_(fall) {
  if (model.effects()) solver_.emplace(model.effects()->absorber.reweighted({held(weights_[0])}));
}

const Matrix& MeanMetric::root() {
  const LevelBasis& x = model_.x();
  if (root_.rows() == x.slopes()) return root_;
  if (solver_) {
    Matrix sums = level_sums(shift_and_scale(x.columns(), {}, weights_), x.factors());
    effects_ = solver_->solve(std::move(sums), 1.0 / model_.ols_variance(), fall_);
  }
  const Columns within = less_levels(x.columns(), x.factors(), effects_);
  const LeastSquares fit(within, model_.z().factors()[0].codes, weights_);
  if (fit.rank() < x.slopes()) throw NonFiniteError();
  return root_ = fit.bread_root();
}

Matrix MeanMetric::solve_levels(Matrix sums, double size, double fall) {
  if (!solver_) return sums;
  return solver_->solve(std::move(sums), size, fall);
}

Vector MeanMetric::step(const Vector& score, double fall) {
  const Index k = model_.x().slopes(), levels = model_.x().levels();
  Vector step(score.size());
  step.tail(levels) = solve_levels(score.tail(levels).transpose(), model_.rows(), fall).transpose();
  if (k == 0) return step;
  const Matrix& inverse = root();
  Vector within = score.head(k);
  for (Index level = 0; level < levels; ++level) {
    for (Index j = 0; j < k; ++j) within[j] -= effects_(j, level) * score[k + level];
  }
  const Vector standardised = transposed_product(inverse, within);
  slope_norm_ = standardised.norm();
  step.head(k) = product(inverse, standardised);
  for (Index level = 0; level < levels; ++level) {
    for (Index j = 0; j < k; ++j) step[k + level] -= effects_(j, level) * step[j];
  }
  return step;
}

Columns MeanMetric::orthonormal() {
  const LevelBasis& x = model_.x();
  if (x.slopes() == 0) return {};
  const Matrix& inverse = root();
  return transform(less_levels(x.columns(), x.factors(), effects_), inverse);
}

}  // namespace hetfast
