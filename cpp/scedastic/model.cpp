#include "scedastic/model.hpp"

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "engine/derived.hpp"
#include "scedastic/limits.hpp"

namespace hetfast {
namespace {
// A step that would leave the form's range goes this share of the way to its edge.
constexpr double kShareToEdge = 0.8;
}  // namespace

VarianceModel::VarianceModel(const LeastSquares& ols, const Columns& exog_var, FormName form,
                             std::optional<MeanEffects> effects, bool frequency)
    : form_(&variance_form(form)),
      ols_(std::make_shared<LeastSquares>(ols)),
      effects_(std::move(effects)),
      weights_(ols, frequency) {
  require(!ols.exact_fit(), "the mean must not fit exactly");
  const Column residuals = effects_ ? restored_residuals(at_ols({})) : ols.residuals();
  two_step_ = regress_on(exog_var, residuals);
  const bool uses_all_rows = two_step_.zero_residuals == 0;
  z_fit_ = uses_all_rows
               ? two_step_.fit
               : std::make_shared<LeastSquares>(exog_var, response(residuals), weights_.copies());
  z_ = z_fit_->working_basis();
  if (uses_all_rows) {
    two_step_.variance = z_fit_->orthonormal_params();
    two_step_.bread_root = Matrix::Identity(z_fit_->rank(), z_fit_->rank());
  } else {
    two_step_ = regress_residuals(residuals);
  }
}

double VarianceModel::zero_residual() const { return kZeroResidual * std::sqrt(ols_variance()); }

Column VarianceModel::response(const Column& residuals) const {
  return form_->response(weights_.whitened(residuals), zero_residual());
}

Column VarianceModel::restored_residuals(const Parameters& at) const {
  if (!effects_) return at.residuals();
  return restored(at.residuals(), *at.base.absorber, effects_->df, weights_);
}

ResidualRegression VarianceModel::regress_on(const Columns& z, const Column& residuals) const {
  Columns usable = weights_.copies();
  if (form_->is_logarithmic()) {
    usable = {square_of(
        weights_.for_products({exceeds(weights_.whitened(residuals), zero_residual())})[0])};
  }
  const auto fit = std::make_shared<LeastSquares>(z, response(residuals), usable);
  return {fit, fit->params(), fit->bread_root(), std::llround(rows() - fit->weight_sum())};
}

ResidualRegression VarianceModel::regress_residuals(const Column& residuals) const {
  return regress_on(z_fit_->orthonormal(), residuals);
}

Vector VarianceModel::constant_index(double index) const {
  Vector variance = Vector::Zero(z_fit_->rank());
  variance[0] = index * std::copysign(std::sqrt(rows()), z_fit_->constant_value());
  return variance;
}

Parameters VarianceModel::at_ols(Vector variance) const {
  return {unweighted_mean(ols_, effects_), Vector::Zero(ols_->rank()), std::move(variance)};
}

Parameters VarianceModel::at_wls(Vector variance) const {
  MeanFit wls = weighted_mean(*ols_, effects_, precisions(variance));
  const Index rank = wls.fit->rank();
  return {std::move(wls), Vector::Zero(rank), std::move(variance)};
}

std::optional<Parameters> VarianceModel::try_wls(Vector variance) const {
  MeanFit wls = try_weighted_mean(*ols_, effects_, precisions(variance));
  if (!wls.fit) return std::nullopt;
  return Parameters{std::move(wls), Vector::Zero(ols_->rank()), std::move(variance)};
}

Parameters VarianceModel::homoscedastic() const {
  return at_ols(constant_index(form_->index_of(ols_variance())));
}

double VarianceModel::homoscedastic_loglike(bool restricted) const {
  double df = rows(), log_determinant = 0.0;
  if (restricted) {
    df -= ols_->rank() + (effects_ ? effects_->df : 0.0);
    log_determinant = ols_->log_determinant();
    if (effects_) log_determinant += dummies_log_determinant(effects_->absorber);
  }
  return -0.5 * (df * (kLogTwoPi + std::log(ols_->ssr() / df) + 1.0) + log_determinant);
}

Column VarianceModel::index(const Vector& variance) const {
  return transform(z_times({}), product(z_.to_orthonormal, variance.head(z_fit_->rank())))[0];
}

Column VarianceModel::precisions(const Vector& variance) const {
  return square_of(form_->precision_root(index(variance)));
}

Columns VarianceModel::weight_root(const Column& precision_root) const {
  return shift_and_scale({precision_root}, {}, square_root(weights_.given()));
}

Columns VarianceModel::z_times(const Columns& factor) const {
  return shift_and_scale(z_.columns, z_.shifts, factor);
}

Index VarianceModel::invalid_rows(const Vector& variance) const {
  if (form_->is_logarithmic()) return 0;
  const Column invalid =
      rowwise([](Lanes i) { return select(0.0 < i, 0.0, 1.0); }, index(variance));
  return std::llround(moments({{}, weights_.for_sums({invalid})}).sums[0]);
}

double VarianceModel::valid_share(const Vector& valid, const Vector& wanted) const {
  if (form_->is_logarithmic()) return 1.0;
  const Column falls =
      rowwise([](Lanes from, Lanes to) { return 1.0 - to / from; }, index(valid), index(wanted));
  const double largest_fall = moments({{}, {}, {falls}}).maxima[0];
  return largest_fall < 1.0 ? 1.0 : kShareToEdge / largest_fall;
}

Vector VarianceModel::var_params(const Vector& variance) const {
  return product(z_fit_->bread_root(), variance);
}

}  // namespace hetfast
