// The likelihood of any model, with its exact score and Hessian.
#pragma once

#include "volatility/date_terms.hpp"

namespace hetfast {

class GeneralLikelihood {
 public:
  // See `filter` for the last two.
  GeneralLikelihood(VolatilityModel model, VolatilityData data, Backcast backcast,
                    double log_unit = 0.0, double zero = 0.0);

  double value(const Vector& params);
  // `kinks` are dates whose shocks' gradients are wanted.
  Evaluation evaluate(const Vector& params, const std::vector<Index>& kinks = {},
                      Extra extra = Extra::none, Hurdle hurdle = {});

  // At the parameters of the last call.
  const Filtered& path() const { return path_; }
  const VolatilityData& data() const { return data_; }
  bool has_kinks() const;

 private:
  // Both return the log likelihood along `path_`.
  double sum_dates(const Vector& params);
  double find_adjoints(const Vector& params, DateTerms& terms);

  VolatilityModel model_;
  VolatilityData data_;
  Backcast backcast_;
  double log_unit_, zero_;
  Workspace space_;
  Filtered path_;
  Vector adjoints_;  // the derivative of the whole log likelihood by each date's state
};

}  // namespace hetfast
