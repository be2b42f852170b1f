// Lagged shocks in the mean: e[t] = y[t] - x[t]'b - the sum of theta[i] e[t - i], from a past of
// zeros. Near any parameters the shocks are those of a linear mean on other regressors, which the
// likelihood's sweep handles as it does any; only their curvature is added afterwards.
#pragma once

#include "volatility/model.hpp"

namespace hetfast {

// Turns the values of y - x'b into the shocks.
void remove_lagged_shocks(const VolatilityModel& model, const Vector& params, double* values,
                          Index dates);

// The linear mean that has the same shocks at `params`, and the same first derivatives.
class TangentMean {
 public:
  TangentMean(const VolatilityModel& model, const VolatilityData& data, const Vector& params,
              const Vector& shocks);
  TangentMean(const TangentMean&) = delete;

  // It has a regressor for each theta too.
  const VolatilityData& data() const { return data_; }
  // Adds the sum over dates of `weights` times the shock's Hessian to the corner of `total`.
  void add_curvature(Vector weights, Matrix& total) const;

 private:
  Vector theta_;
  Matrix columns_;  // x, then y
  VolatilityData data_;
};

// A function of the parameters, to second order.
struct SecondOrder {
  double value = 0.0;
  Vector gradient;
  Matrix hessian;
};

// That of the shocks, by the mean's parameters.
SecondOrder mean_square(const VolatilityModel& model, const VolatilityData& data,
                        const Vector& params);

// The mean's parameters, with b at zero, for a y of these least-squares residuals: an invertible
// theta by the two regressions of Hannan and Rissanen (1982).
Vector first_mean(const VolatilityModel& model, const Vector& residuals);

// Sets b to that of least squares at the theta in `params`.
void fit_regressors(const VolatilityModel& model, const VolatilityData& data, Vector& params);

// Those of invertibility, which are linear for one or two lags only. Beyond, there are none.
Constraints invertibility(const VolatilityModel& model);

}  // namespace hetfast
