#include "volatility/forecast.hpp"

#include <algorithm>

#include "engine/long_tasks.hpp"
#include "engine/pool.hpp"
#include "volatility/column_kernels.hpp"

namespace hetfast {
namespace {

// Lets an interrupt in now and then, however the work is divided into rows.
class StepCounter {
 public:
  void count() {
    if (++steps_ % 1024 == 0) check_interrupt();
  }

 private:
  Index steps_ = 0;
};

// NaN passes: it stands for a regressor's unknown future.
double checked_variance(const VolatilityModel& model, const Recursion& recursion, double state) {
  require(model.process->is_logarithmic || !(state <= 0.0),
          "a variance to come is not positive: check params, and x_var if the model has it");
  return recursion.variance(state);
}

}  // namespace

void add_known_states(const VolatilityModel& model, const Vector& params, VectorIn shocks,
                      VectorIn states, double backcast, Index first, TableOut ahead,
                      const std::vector<double>& shares) {
  const Index lags = model.process->longest_lag(), end = first + ahead.rows();
  require(first >= 0 && end <= std::min(shocks.size(), states.size()),
          "the origins must lie within the history");
  Recursion recursion(model, params);
  // News from before `begin` does not reach beyond the first origin.
  const Index begin = std::max<Index>(0, first - lags);
  std::vector<double> known(end - begin + lags, 0.0);
  if (begin == 0) recursion.add_presample(backcast, known.data(), shares);
  StepCounter counter;
  for (Index t = begin; t < end; ++t, counter.count()) {
    double* const now = &known[t - begin];
    *now = states[t];
    recursion.add_news(shocks[t], now, end - 1 - t + ahead.cols(), std::max<Index>(first - t, 0));
    for (Index h = 0; t >= first && h < ahead.cols(); ++h)
      ahead(t - first, h) += recursion.omega() + (h < lags ? now[1 + h] : 0.0);
  }
}

void expect_variances(const VolatilityModel& model, const Vector& params, double negative_share,
                      TableOut ahead) {
  const Recursion recursion(model, params);
  const Index horizon = ahead.cols();
  const Process& process = *model.process;
  std::vector<double> shares;
  for (Index c = 0; c < process.channels; ++c)
    shares.push_back(process.expected_share(c, recursion.shape(), negative_share));
  require(horizon == 1 || process.longest_lag() == 0 || !std::isnan(shares[0]),
          "this process has no expected variance in closed form beyond one step");
  StepCounter counter;
  for (Index row = 0; row < ahead.rows(); ++row) {
    for (Index h = 0; h < horizon; ++h, counter.count()) {
      const double state = ahead(row, h);
      ahead(row, h) = checked_variance(model, recursion, state);
      for (const Recursion::Link& link : recursion.links()) {
        const double share = shares[link.channel];
        if (h + link.lag < horizon) ahead(row, h + link.lag) += link.coefficient * share * state;
      }
      for (const auto& [channel, weights] : recursion.curves()) {
        add_multiple(&ahead(row, h) + 1, shares[channel] * state, weights.data(),
                     std::min(weights.size(), horizon - 1 - h));
      }
    }
  }
}

void simulate_variances(const VolatilityModel& model, const Vector& params, TableOut shocks,
                        TableOut ahead) {
  require(shocks.rows() == ahead.rows() && shocks.cols() == ahead.cols(),
          "the shocks and the states must have one shape");
  Recursion recursion(model, params);
  const Index horizon = ahead.cols();
  std::vector<double> states(horizon + model.process->longest_lag());
  StepCounter counter;
  for (Index row = 0; row < ahead.rows(); ++row) {
    std::copy_n(ahead.data() + row * ahead.outerStride(), horizon, states.begin());
    for (Index h = 0; h < horizon; ++h, counter.count()) {
      ahead(row, h) = checked_variance(model, recursion, states[h]);
      shocks(row, h) *= std::sqrt(ahead(row, h));
      recursion.add_news(shocks(row, h), &states[h], horizon - 1 - h);
    }
  }
}

void autoregress(VectorIn coefficients, VectorIn history, TableOut rows) {
  const Index lags = coefficients.size(), origins = history.size() - lags + 1;
  require(origins > 0 && rows.rows() % origins == 0, "every origin must have as many paths");
  const Index paths = rows.rows() / origins;
  StepCounter counter;
  for (Index row = 0; row < rows.rows(); ++row) {
    const Index now = row / paths + lags;
    for (Index h = 0; h < rows.cols(); ++h, counter.count()) {
      double total = rows(row, h);
      for (Index lag = 1; lag <= lags; ++lag)
        total += coefficients[lag - 1] * (lag <= h ? rows(row, h - lag) : history[now + h - lag]);
      rows(row, h) = total;
    }
  }
}

void convolve(VectorIn weights, TableOut rows) {
  StepCounter counter;
  for (Index row = 0; row < rows.rows(); ++row) {
    for (Index h = rows.cols() - 1; h >= 0; --h, counter.count()) {
      check_interrupt_if_wide(h);
      double total = 0.0;
      for (Index j = 0; j < std::min(weights.size(), h + 1); ++j) {
        // An entry with no weight must not pass on NaN or infinity.
        if (weights[j] != 0.0) total += weights[j] * rows(row, h - j);
      }
      rows(row, h) = total;
    }
  }
}

}  // namespace hetfast
