// mean x volatility x density. The parameters are in the order: the mean's regressors, the in-mean
// coefficient, the process's, the variance's regressors, the density's.
#pragma once

#include "engine/columns.hpp"
#include "volatility/density.hpp"
#include "volatility/process.hpp"

namespace hetfast {

enum class InMean { none, variance, volatility, log_variance };

struct VolatilityModel {
  std::shared_ptr<const Process> process;
  const Density* shock_density = nullptr;
  InMean in_mean = InMean::none;
  Index mean_regressors = 0;
  Index variance_regressors = 0;
  Index lagged_shocks = 0;     // the last of the mean's regressors, which the data do not hold
  double premium_power = 1.0;  // of the volatility, under InMean::volatility

  Index given_regressors() const { return mean_regressors - lagged_shocks; }
  const Density& density() const { return *shock_density; }
  bool is_in_mean() const { return in_mean != InMean::none; }
  Index process_start() const { return mean_regressors + is_in_mean(); }
  Index x_var_start() const { return process_start() + process->size; }
  Index density_start() const { return x_var_start() + variance_regressors; }
  Index size() const { return density_start() + density().size(); }

  // The values of the process's shape parameters.
  std::vector<double> shape_of(const Vector& params) const {
    std::vector<double> values;
    for (const Index position : process->shape)
      values.push_back(params[process_start() + position]);
    return values;
  }

  // Whether the second derivative by the shock is unbounded near zero.
  bool has_cusp_in_news(const Vector& params) const {
    return process->has_kink && process->power(shape_of(params).data()) < 2.0;
  }
  bool has_cusp_in_density(const Vector& params) const {
    return density().has_kink && params[density_start()] < 2.0;
  }

  // What the in-mean coefficient multiplies. T is double or Jet.
  template <class T>
  T premium(const T& log_variance) const {
    if (in_mean == InMean::log_variance) return log_variance;
    return exp(in_mean == InMean::variance ? log_variance : 0.5 * premium_power * log_variance);
  }
};

struct VolatilityData {
  Column y;
  Columns x;
  Columns x_var;
  Columns levels = {};  // if there is one, it multiplies the intercept of a process with curves
};

// The variance before the sample.
struct Backcast {
  enum class Kind {
    smoothed,  // arch's: an exponentially weighted mean over the first OLS residuals
    given,
    sample  // the mean square of y - x'b, at the current b
  };
  Kind kind = Kind::smoothed;
  double value = 0.0;
  std::vector<double> shares = {};  // see Process::backcast_by_parts
};

// What a covariance may need of an evaluation. Each also blunts the news; see DateTerms.
enum class Extra {
  none,
  information,
  // In the Hessian, a term in |shock|^(power - 2) gives way to its expectation. Under a power below
  // two the smallest shock would decide its sum, and a fit is drawn to make one shock tiny.
  expected_cusps,
  scores
};

// A point whose likelihood is below `value` will be rejected, and so needs no derivatives.
struct Hurdle {
  double value = -kInfinity;
  bool is_likely_missed = false;  // then the likelihood is worth a pass of its own
};

// The likelihood and its derivatives at a point.
struct Evaluation {
  double value = -kInfinity;  // also where a variance is not positive
  Vector score;
  Matrix negative_hessian;
  Matrix outer;        // of the dates' scores
  Matrix information;  // on request
  Matrix scores;       // on request: a row for each date

  // Where the likelihood has kinks: every shock, and the gradients of those that were asked for.
  Vector shocks;
  Matrix shock_gradients;
};

}  // namespace hetfast
