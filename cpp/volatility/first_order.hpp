// The two uses of the first-order kernel's lanes: stretches of one series, or a series each.
#pragma once

#include "volatility/model.hpp"

namespace hetfast {

// `constant_mean` says that the model's one regressor, if it has one, is a column of ones.
bool is_first_order(const VolatilityModel& model, Backcast backcast, bool constant_mean);

// Cuts one series into stretches. The recursion is linear, so the state at the start of each
// follows exactly from the news in the one before; long series spread over the threads too.
class SplitSeries {
 public:
  SplitSeries(VolatilityModel model, const Vector& series, double backcast);

  // Only the value, unless `derivatives`.
  Evaluation evaluate(const Vector& params, bool derivatives) const;

 private:
  VolatilityModel model_;
  double backcast_;
  Index dates_, chunks_, steps_;
  Vector rows_;
};

// Evaluates Lanes::kCount series at once, each at its own parameters.
class SeriesLanes {
 public:
  SeriesLanes(VolatilityModel model, Index longest);

  void assign(int lane, const Vector& series, double backcast);
  // A lane whose parameters are null is idle.
  std::vector<Evaluation> evaluate(const std::vector<const Vector*>& params) const;

 private:
  VolatilityModel model_;
  Vector rows_;
  std::array<double, Lanes::kCount> lengths_{}, backcasts_{};
};

}  // namespace hetfast
