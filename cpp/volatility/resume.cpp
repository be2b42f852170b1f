#include "volatility/resume.hpp"

#include "engine/derived.hpp"
#include "engine/inspect.hpp"
#include "engine/pool.hpp"
#include "volatility/column_kernels.hpp"
#include "volatility/date_terms.hpp"

namespace hetfast {
namespace {

double log_likelihood(const VolatilityModel& model, const Vector& params, const Filtered& path) {
  Workspace space;
  DateTerms terms(model, params, 0.0, space, 0);
  double total = 0.0;
  for (Index start = 0; start < path.shocks.size(); start += kJetRows) {
    terms.compute(path, start, false);
    total += dot_columns(terms.log_likelihood.value, space.ones(), terms.count);
    check_interrupt();
  }
  return total;
}

}  // namespace

Resumed resume(const VolatilityModel& model, const Vector& params, const VolatilityData& data,
               VectorIn old_shocks, VectorIn old_states, double backcast,
               const std::vector<double>& shares) {
  Recursion recursion(model, params);
  const Index k = width(data.x), old = old_shocks.size();
  const Index dates = row_count(Columns{data.y} + data.x + data.x_var), end = old + dates;
  require(k == model.given_regressors() && width(data.x_var) == model.variance_regressors,
          "the data and the model have different regressors");
  require(data.levels.empty(), "given variances cannot be carried on");
  require(old_states.size() == old, "every old date needs a shock and a state");

  Vector shocks(end), states = Vector::Zero(end + model.process->longest_lag());
  Vector steps = Vector::Ones(k + 1);
  for (Index j = 0; j < k; ++j) steps[j] = -params[j];
  materialise(transform(data.x + Columns{data.y}, steps), shocks.data() + old);
  if (!data.x_var.empty()) {
    const Vector coefficients = params.segment(model.x_var_start(), model.variance_regressors);
    materialise(transform(data.x_var, coefficients), states.data() + old);
  }
  for (double& state : states) state += recursion.omega();
  if (old < model.process->longest_lag()) recursion.add_presample(backcast, states.data(), shares);
  for (Index t = 0; t < end; ++t) {
    if (t < old) {
      shocks[t] = old_shocks[t];
      states[t] = old_states[t];
    } else {
      shocks[t] -= recursion.premium(states[t]);
      for (Index lag = std::min(t, model.lagged_shocks); lag > 0; --lag)
        shocks[t] -= params[k + lag - 1] * shocks[t - lag];
    }
    recursion.add_news(shocks[t], &states[t], end - 1 - t, std::max<Index>(old - 1 - t, 0));
    if (t % 4096 == 4095) check_interrupt();
  }

  Filtered path;
  path.shocks = shocks.tail(dates);
  path.states = states.tail(states.size() - old);
  Vector variances(dates), powers = Vector::Zero(4);
  for (Index t = 0; t < dates; ++t) {
    variances[t] = recursion.variance(path.states[t]);
    const double z = path.shocks[t] / std::sqrt(variances[t]);
    double power = 1.0;
    for (double& total : powers) total += power *= z;
  }
  return {std::move(shocks), states.head(end), std::move(variances),
          log_likelihood(model, params, path), std::move(powers)};
}

}  // namespace hetfast
