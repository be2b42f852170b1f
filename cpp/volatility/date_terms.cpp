#include "volatility/date_terms.hpp"

#include <algorithm>
#include <utility>

namespace hetfast {

DateTerms::DateTerms(const VolatilityModel& model, const Vector& params, double log_unit,
                     Workspace& space, int order, bool blunt)
    : model_(model),
      space_(space),
      log_unit_(log_unit),
      blunt_(blunt && model.process->power(model.shape_of(params).data()) < 1.0) {
  channels.resize(model.process->channels);
  space.rewind();
  space.order = order;
  space.variables = kFirstOwnVariable;
  const auto variable = [&](Index position) {
    require(space.variables < kMaxVariables, "the model has too many shape parameters");
    positions.push_back(position);
    return Jet::variable(space, space.filled(params[position]), space.variables++);
  };
  if (model.is_in_mean()) kappa_ = variable(model.mean_regressors);
  for (const Index own : model.process->shape)
    shape_.push_back(variable(model.process_start() + own));
  std::vector<Jet> density_shape;
  for (Index i = model.density_start(); i < model.size(); ++i) density_shape.push_back(variable(i));
  space.rows = Lanes::kCount;
  constants_ = model.density().prepare(density_shape.data());
  space.rows = kJetRows;
  for (Jet& constant : constants_) {
    if (constant.value) constant = broadcast(constant);
  }
  mark_ = space.mark();
}

void DateTerms::compute(const Filtered& path, Index start, bool with_news) {
  space_.rewind(mark_);
  if (const auto tile = static_cast<std::size_t>(start / kJetRows); tile < kept_.size()) {
    TileTerms::operator=(kept_[tile]);
    return;
  }
  count = std::min(kJetRows, path.shocks.size() - start);
  const auto tile_of = [&](const Vector& all) -> Values {
    if (count == kJetRows) return all.data() + start;
    double* const column = space_.fresh();
    std::fill(std::copy_n(all.data() + start, count, column), column + kJetRows, all[start]);
    return column;
  };

  const Jet state = Jet::variable(space_, tile_of(path.states), kStateVariable);
  log_variance = model_.process->log_variance(state, shape_.data());
  const Values shocks = tile_of(path.shocks);
  shock = Jet::constant(space_, shocks);
  if (model_.process_start() > 0) shock = Jet::variable(space_, shocks, kResidualVariable);
  if (model_.is_in_mean()) {
    shock = shock - kappa_ * model_.premium(log_variance + log_unit_);
    shock.value = shocks;  // the recursion has taken the premium out already
  }

  const Jet log_root = -0.5 * log_variance, root = exp(log_root);
  precision_root = root.value;
  log_likelihood = model_.density().log_density(shock * root, constants_) + log_root;
  if (!with_news) return;
  channels[0] = state;
  if (!blunt_) return model_.process->news(shock, state, shape_.data(), channels.data() + 1);
  const double limit = 1.0 / std::sqrt(static_cast<double>(path.shocks.size()));
  double* const is_clear = space_.fresh();
  for (Index t = 0; t < kJetRows; ++t) is_clear[t] = std::abs(shocks[t] * root.value[t]) > limit;
  Jet blunted = Jet::constant(space_, is_clear) * shock;
  blunted.value = shocks;
  model_.process->news(blunted, state, shape_.data(), channels.data() + 1);
}

void DateTerms::compute_news(const Filtered& path, Index start) {
  space_.rewind(mark_);
  count = std::min(kJetRows, path.shocks.size() - start);
  double* const shocks = space_.fresh();
  std::fill(std::copy_n(&path.shocks[start], count, shocks), shocks + kJetRows, 1.0);
  const int order = std::exchange(space_.order, 1);
  shock = Jet::variable(space_, shocks, kResidualVariable);
  model_.process->news(shock, shock, shape_.data(), channels.data() + 1);
  space_.order = order;
}

void DateTerms::keep_all(const Filtered& path) {
  kept_.reserve((path.shocks.size() + kJetRows - 1) / kJetRows);
  for (Index start = 0; start < path.shocks.size(); start += kJetRows) {
    compute(path, start, true);
    kept_.push_back(*this);
    mark_ = space_.mark();
  }
}

void DateTerms::compute_presample(double backcast) {
  space_.rewind(mark_);
  space_.rows = Lanes::kCount;
  const Jet variable = Jet::variable(space_, space_.filled(backcast), kResidualVariable);
  model_.process->presample(variable, shape_.data(), channels.data());
  space_.rows = kJetRows;
}

}  // namespace hetfast
