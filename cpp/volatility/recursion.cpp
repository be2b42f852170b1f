#include "volatility/recursion.hpp"

#include <algorithm>

#include "engine/derived.hpp"
#include "engine/inspect.hpp"
#include "engine/pool.hpp"

namespace hetfast {

Recursion::Recursion(const VolatilityModel& model, const Vector& params, double log_unit)
    : model_(&model), log_unit_(log_unit), channels_(model.process->channels) {
  require(params.size() == model.size(), "the parameters have the wrong length");
  omega_ = params[model.process_start()];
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

void Recursion::add_presample(double backcast, double* states) {
  model_->process->presample(backcast, shape(), channels_.data());
  for (const Link& link : links_) {
    for (Index t = 0; t < link.lag; ++t) states[t] += link.coefficient * channels_[link.channel];
  }
}

void Recursion::add_news(double shock, double* state) {
  channels_[0] = *state;
  model_->process->news(shock, *state, shape(), channels_.data() + 1);
  for (const Link& link : links_) state[link.lag] += link.coefficient * channels_[link.channel];
}

void filter(const VolatilityModel& model, const VolatilityData& data, const Vector& params,
            Backcast backcast, Filtered& out, double log_unit, double zero) {
  Recursion recursion(model, params, log_unit);
  const Index k = model.mean_regressors, dates = row_count(Columns{data.y} + data.x + data.x_var);
  require(width(data.x) == k && width(data.x_var) == model.variance_regressors,
          "the data and the model have different regressors");

  Vector steps = Vector::Ones(k + 1);
  for (Index j = 0; j < k; ++j) steps[j] = -params[j];
  out.shocks.resize(dates);
  materialise(transform(data.x + Columns{data.y}, steps), out.shocks.data());
  out.states.setZero(dates + model.process->longest_lag());
  if (!data.x_var.empty()) {
    const Vector coefficients = params.segment(model.x_var_start(), model.variance_regressors);
    materialise(transform(data.x_var, coefficients), out.states.data());
  }
  for (double& state : out.states) state += recursion.omega();

  const bool from_sample = backcast.kind == Backcast::Kind::sample;
  out.backcast = from_sample ? out.shocks.squaredNorm() / dates : backcast.value;
  recursion.add_presample(out.backcast, out.states.data());
  for (Index t = 0; t < dates; ++t) {
    double& shock = out.shocks[t];
    shock -= recursion.premium(out.states[t]);
    if (std::abs(shock) < zero) shock = 0.0;
    recursion.add_news(shock, &out.states[t]);
    if (t % 4096 == 4095) check_interrupt();
  }
}

double smoothed_backcast(const Process& process, const Vector& residuals) {
  const double power = process.backcast_power();
  double weight = 1.0, total = 0.0, weights = 0.0;
  for (Index t = 0; t < std::min<Index>(75, residuals.size()); ++t, weight *= 0.94) {
    total += weight * abs_power(residuals[t], power);
    weights += weight;
  }
  // A series that opens with zeros would have no log variance to start from.
  if (total == 0.0 && process.is_logarithmic) return residuals.squaredNorm() / residuals.size();
  return abs_power(total / weights, 2.0 / power);
}

}  // namespace hetfast
