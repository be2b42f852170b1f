#include "scedastic/estimate.hpp"

#include "engine/dense.hpp"

namespace hetfast {
namespace {

std::optional<Parameters> from_callers_units(const VarianceModel& model,
                                             const std::optional<Vector>& start) {
  if (!start) return std::nullopt;
  const Index k = model.ols().params().size(), p = model.auxiliary().params().size();
  require(start->size() == p || start->size() == k + p, "start_params has the wrong length");
  Parameters at = model.at_ols(product(model.auxiliary().r_factor(), start->tail(p)));
  if (start->size() > p) {
    at.move = product(model.ols().r_factor(), start->head(k) - model.ols().params());
  }
  return at;
}

}  // namespace

VarianceEstimate::VarianceEstimate(VarianceModel model, const std::optional<Vector>& start,
                                   StoppingRule rule)
    : model_(std::move(model)),
      found_(maximise_likelihood(model_, from_callers_units(model_, start), rule)) {}

Matrix VarianceEstimate::covariance_root() const {
  const Matrix to_callers_units =
      block_diagonal(found_.at.base->bread_root(), model_.auxiliary().bread_root());
  const Index size = to_callers_units.cols();
  return product(
      to_callers_units,
      inverse_root(found_.likelihood.information).value_or(Matrix::Constant(size, size, kNaN)));
}

}  // namespace hetfast
