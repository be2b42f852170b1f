#include "scedastic/model.hpp"

#include "engine/dense.hpp"
#include "engine/derived.hpp"

namespace hetfast {

Vector Parameters::mean_params() const {
  return base->params() + product(base->bread_root(), move);
}

Column Parameters::residuals() const { return base->residuals_after(move); }

VarianceModel::VarianceModel(const LeastSquares& ols, const Columns& exog_var, FormName form)
    : form_(&variance_form(form)),
      ols_(std::make_shared<LeastSquares>(ols)),
      auxiliary_(exog_var,
                 form_->response(ols.residuals(), kZeroResidual * std::sqrt(ols.ssr() / rows()))),
      z_(auxiliary_.working_basis()) {
  require(ols.rank() > 0 && !ols.exact_fit(), "the mean must have regressors, and not fit exactly");
}

Vector VarianceModel::constant_index(double index) const {
  Vector variance = Vector::Zero(auxiliary_.rank());
  variance[0] = index * std::copysign(std::sqrt(rows()), auxiliary_.constant_value());
  return variance;
}

Parameters VarianceModel::at_ols(Vector variance) const {
  return {ols_, Vector::Zero(ols_->rank()), std::move(variance)};
}

Parameters VarianceModel::at_wls(Vector variance) const {
  auto wls = std::make_shared<LeastSquares>(ols_->reweighted({precisions(variance)}));
  const Index rank = wls->rank();
  return {std::move(wls), Vector::Zero(rank), std::move(variance)};
}

Parameters VarianceModel::homoscedastic() const {
  return at_ols(constant_index(form_->index_of(ols_->ssr() / rows())));
}

double VarianceModel::homoscedastic_loglike() const {
  return -0.5 * rows() * (kLogTwoPi + std::log(ols_->ssr() / rows()) + 1.0);
}

Column VarianceModel::index(const Vector& variance) const {
  return transform(shift_and_scale(z_.columns, z_.shifts, {}),
                   product(z_.to_orthonormal, variance))[0];
}

Column VarianceModel::precisions(const Vector& variance) const {
  return rowwise([](Lanes root) { return root * root; }, form_->precision_root(index(variance)));
}

Vector VarianceModel::var_params(const Vector& variance) const {
  return product(auxiliary_.bread_root(), variance);
}

}  // namespace hetfast
