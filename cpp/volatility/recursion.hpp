// The values of a model's recursion, with no derivatives.
#pragma once

#include <limits>

#include "volatility/model.hpp"

namespace hetfast {

// A model at fixed parameters. It works forward: each date adds its news to the states to come.
class Recursion {
 public:
  // `log_unit` is added to the log variance inside the mean, where the data have been rescaled.
  Recursion(const VolatilityModel& model, const Vector& params, double log_unit = 0.0);

  // A channel's total coefficient at a lag.
  struct Link {
    Index channel, lag;
    double coefficient;
  };

  const std::vector<Link>& links() const { return links_; }
  // A channel's weights on many lags, which are not among the links.
  struct Curve {
    Index channel;
    Vector weights;
  };

  const std::vector<Curve>& curves() const { return curves_; }
  // Those of the last date whose news was added.
  const std::vector<double>& channels() const { return channels_; }
  double omega() const { return omega_; }
  const double* shape() const { return shape_.data(); }
  double variance(double state) const { return model_->process->variance(state, shape()); }
  // The in-mean term; zero if there is none.
  double premium(double state) const;

  // Adds what comes from before the sample to the first `longest_lag` states.
  void add_presample(double backcast, double* states, const std::vector<double>& shares = {});
  // Adds the news of the date at `state` to the `longest_lag` states after it. The curves stop
  // after `reach` lags, and pass over the first `skip`.
  void add_news(double shock, double* state, Index reach = std::numeric_limits<Index>::max(),
                Index skip = 0);

 private:
  const VolatilityModel* model_;
  double omega_, kappa_, log_unit_;
  std::vector<double> shape_, channels_;
  std::vector<Link> links_;
  std::vector<Curve> curves_;
};

struct Filtered {
  Vector shocks;
  Vector states;    // one for each date, and room for `longest_lag` more
  Matrix channels;  // only if the process has curves
  Vector levels;    // the data's, if they have any
  double backcast = 0.0;
};

// `backcast` is given or "sample". A shock smaller than `zero` is set to zero. A search does
// not mind that a state's last bits depend on later dates.
void filter(const VolatilityModel& model, const VolatilityData& data, const Vector& params,
            Backcast backcast, Filtered& out, double log_unit = 0.0, double zero = 0.0,
            bool is_for_search = false);

// arch's default, as a variance.
Backcast smoothed_backcast(const Process& process, const Vector& residuals);

}  // namespace hetfast
