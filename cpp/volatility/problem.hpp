// One series made ready for fitting. Inside, the OLS residuals have a mean square of one and the
// mean's regressors are orthogonal, so the search is the same in any units.
#pragma once

#include <optional>

#include "linear/least_squares.hpp"
#include "volatility/first_order.hpp"
#include "volatility/likelihood.hpp"
#include "volatility/restriction.hpp"
#include "volatility/striped.hpp"

namespace hetfast {

class VolatilityProblem {
 public:
  // Throws std::invalid_argument, in words for the user, if the series cannot be fitted.
  VolatilityProblem(VolatilityModel model, const VolatilityData& data, Backcast backcast,
                    const Restrictions& restrictions = {});
  VolatilityProblem(const VolatilityProblem&) = delete;
  VolatilityProblem& operator=(const VolatilityProblem&) = delete;

  const VolatilityModel& model() const { return model_; }
  const Constraints& constraints() const { return constraints_; }
  Constraints active_at(const Vector& params) const;
  double dates() const { return static_cast<double>(residuals_.size()); }
  const Vector& residuals() const { return residuals_; }
  double backcast() const { return backcast_.value; }
  bool suits_first_order_kernel() const { return first_order_ && !restriction_; }
  const std::optional<Restriction>& restriction() const { return restriction_; }
  bool has_kinks() { return !first_order_ && general().has_kinks(); }

  double value(const Vector& params);
  Evaluation evaluate(const Vector& params, const std::vector<Index>& kinks = {},
                      Hurdle hurdle = {});
  Evaluation evaluate_with(Extra extra, const Vector& params);
  // The calls of `value` and `evaluate` so far.
  Index evaluations() const { return evaluations_; }
  // Whether the variance has fallen to nothing over shocks of zero, as in a run of stale prices.
  bool has_collapsed(const Vector& params);
  Vector start(const Guess& guess) const;
  // `params` with other starts for the mean, where it may have several maxima.
  std::vector<Vector> other_means(const Vector& params);

  Vector from_callers_units(const Vector& params) const;
  // `jacobian` gets the derivative of the result by `params`.
  Vector to_callers_units(const Vector& params, Matrix* jacobian = nullptr) const;
  double callers_loglike(double value) const { return value - dates() * std::log(scale_); }
  double callers_backcast(const Vector& params);

  // These know of no restriction, and take the model's own standardised parameters.
  Vector in_callers_units(const Vector& params, Matrix* jacobian) const;
  SecondOrder mean_square(const Vector& params);
  const Filtered& path_at(const Vector& params);
  const VolatilityData& standardised() { return general().data(); }

 private:
  void standardise(const VolatilityData& data);
  void rescale_variance(double scale, Vector& params, Matrix* jacobian) const;
  double own_value(const Vector& params);
  Evaluation own_evaluation(const Vector& params, const std::vector<Index>& kinks, Hurdle hurdle);
  Evaluation own_evaluation(Extra extra, const Vector& params);
  Vector completed(const Vector& params) const {
    return restriction_ ? restriction_->complete(params).params : params;
  }
  GeneralLikelihood& general();
  const SplitSeries& split();
  StripedLikelihood& striped();
  Columns regressors() const;

  VolatilityModel model_;
  Backcast backcast_;
  std::optional<LeastSquares> ols_;
  Columns x_var_, levels_;
  Vector residuals_, x_var_scales_, first_mean_;
  double scale_ = 1.0, level_scale_ = 1.0;
  bool first_order_ = false, is_striped_ = false;
  Index evaluations_ = 0;
  Constraints constraints_;
  std::optional<GeneralLikelihood> general_;
  std::optional<SplitSeries> split_;
  std::optional<StripedLikelihood> striped_;
  std::optional<Restriction> restriction_;
};

// The variance before the sample, for a model that is applied rather than fitted.
Backcast resolve_backcast(const VolatilityModel& model, const VolatilityData& data,
                          Backcast backcast);

}  // namespace hetfast
