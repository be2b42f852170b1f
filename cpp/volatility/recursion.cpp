#include "volatility/recursion.hpp"

#include <algorithm>

#include "engine/derived.hpp"
#include "engine/inspect.hpp"
#include "engine/pool.hpp"
#include "volatility/column_kernels.hpp"
#include "volatility/convolution.hpp"
#include "volatility/moving_average.hpp"

namespace hetfast {

Recursion::Recursion(const VolatilityModel& model, const Vector& params, double log_unit)
    : model_(&model), log_unit_(log_unit), channels_(model.process->channels) {
  require(params.size() == model.size(), "the parameters have the wrong length");
  if (model.process->has_curves) {
    const Curves<double> all = model.process->curves(params.data() + model.process_start());
    omega_ = all.intercept;
    for (Index c = 0; c < static_cast<Index>(all.weights.size()); ++c) {
      const auto lags = static_cast<Index>(all.weights[c].size());
      if (lags == 1) links_.push_back({c, 1, all.weights[c][0]});
      if (lags > 1) curves_.push_back({c, Eigen::Map<const Vector>(all.weights[c].data(), lags)});
    }
  } else {
    omega_ = params[model.process_start()];
  }
  kappa_ = model.is_in_mean() ? params[model.mean_regressors] : 0.0;
  shape_ = model.shape_of(params);
  for (const Term& term : model.process->terms) {
    const auto same = std::find_if(links_.begin(), links_.end(), [&](const Link& link) {
      return link.channel == term.channel && link.lag == term.lag;
    });
    Link& link =
        same != links_.end() ? *same : links_.emplace_back(Link{term.channel, term.lag, 0});
    link.coefficient += term.weight * params[model.process_start() + term.coefficient];
  }
}

double Recursion::premium(double state) const {
  if (!model_->is_in_mean()) return 0.0;
  return kappa_ * model_->premium(model_->process->log_variance(state, shape()) + log_unit_);
}

void Recursion::add_presample(double backcast, double* states, const std::vector<double>& shares) {
  model_->process->presample(backcast, shape(), channels_.data());
  for (const Link& link : links_) {
    for (Index t = 0; t < link.lag; ++t) states[t] += link.coefficient * channels_[link.channel];
  }
  for (const auto& [channel, weights] : curves_) {
    double tail = 0.0;
    for (Index t = weights.size() - 1; t >= 0; --t)
      states[t] += (tail += weights[t]) * channels_[channel];
  }
  if (!shares.empty()) model_->process->add_uneven_start(backcast, shares, states);
}

void Recursion::add_news(double shock, double* state, Index reach, Index skip) {
  channels_[0] = *state;
  model_->process->news(shock, *state, shape(), channels_.data() + 1);
  for (const Link& link : links_) state[link.lag] += link.coefficient * channels_[link.channel];
  for (const auto& [channel, weights] : curves_) {
    if (const Index count = std::min(reach, weights.size()) - skip; count > 0)
      add_multiple(state + 1 + skip, channels_[channel], weights.data() + skip, count);
  }
}

void filter(const VolatilityModel& model, const VolatilityData& data, const Vector& params,
            Backcast backcast, Filtered& out, double log_unit, double zero, bool is_for_search) {
  Recursion recursion(model, params, log_unit);
  const Index k = model.given_regressors(),
              dates = row_count(Columns{data.y} + data.x + data.x_var);
  require(width(data.x) == k && width(data.x_var) == model.variance_regressors,
          "the data and the model have different regressors");

  Vector steps = Vector::Ones(k + 1);
  for (Index j = 0; j < k; ++j) steps[j] = -params[j];
  out.shocks.resize(dates);
  materialise(transform(data.x + Columns{data.y}, steps), out.shocks.data());
  remove_lagged_shocks(model, params, out.shocks.data(), dates);
  out.states.setZero(dates + model.process->longest_lag());
  if (!data.x_var.empty()) {
    const Vector coefficients = params.segment(model.x_var_start(), model.variance_regressors);
    materialise(transform(data.x_var, coefficients), out.states.data());
  }
  if (data.levels.empty()) {
    for (double& state : out.states) state += recursion.omega();
  } else {
    out.levels = values_of(data.levels[0]);
    add_multiple(out.states.data(), recursion.omega(), out.levels.data(), dates);
  }
  const Index kept = model.process->has_curves ? model.process->channels : 0;
  out.channels.resize(dates, kept);
  // Unless the states move the shocks, the long sums wait, and are taken many dates at once.
  const bool curves_wait = !model.is_in_mean();

  const bool from_sample = backcast.kind == Backcast::Kind::sample;
  out.backcast = from_sample ? out.shocks.squaredNorm() / dates : backcast.value;
  recursion.add_presample(out.backcast, out.states.data(), backcast.shares);
  for (Index t = 0; t < dates; ++t) {
    double& shock = out.shocks[t];
    shock -= recursion.premium(out.states[t]);
    if (std::abs(shock) < zero) shock = 0.0;
    recursion.add_news(shock, &out.states[t], curves_wait ? 0 : dates - 1 - t);
    for (Index c = 0; c < kept; ++c) out.channels(t, c) = recursion.channels()[c];
    if (t % 4096 == 4095) check_interrupt();
  }
  for (const auto& [channel, weights] : recursion.curves()) {
    if (curves_wait && is_for_search)
      add_lagged_sums_quickly(weights, &out.channels(0, channel), dates, out.states.data());
    else if (curves_wait)
      add_lagged_sums(weights, &out.channels(0, channel), dates, out.states.data(), dates);
  }
}

Backcast smoothed_backcast(const Process& process, const Vector& residuals) {
  Backcast found{Backcast::Kind::given};
  found.value = process.backcast_by_parts(residuals, found.shares);
  if (!found.shares.empty()) return found;
  const double power = process.backcast_power();
  double weight = 1.0, total = 0.0, weights = 0.0;
  for (Index t = 0; t < std::min<Index>(75, residuals.size()); ++t, weight *= 0.94) {
    total += weight * abs_power(residuals[t], power);
    weights += weight;
  }
  // A series that opens with zeros would have no log variance to start from, nor any variance if
  // there is no omega.
  const bool needs_more = total == 0.0 && (process.is_logarithmic || !process.has_omega);
  found.value = needs_more ? residuals.squaredNorm() / residuals.size()
                           : abs_power(total / weights, 2.0 / power);
  return found;
}

}  // namespace hetfast
