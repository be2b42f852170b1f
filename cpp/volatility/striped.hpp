// The likelihood of the everyday models, with the same score and Hessian as GeneralLikelihood and
// by the same three sweeps (see derivatives.hpp). The derivatives are written out, and the series
// is cut into stripes that run side by side, so that the recursions are vectorised too.
#pragma once

#include "engine/small_vector.hpp"
#include "volatility/model.hpp"
#include "volatility/striped_kernels.hpp"

namespace hetfast {
namespace striped {

inline constexpr Index kMostParameters = 40;
// The columns of products are formed so many values at a time, within the first-level cache.
inline constexpr Index kTile = 256;

inline Index rounded_up(Index count, Index multiple) {
  return (count + multiple - 1) / multiple * multiple;
}
inline const double* lagged(const double* column, Index lag) { return column - lag * kStripes; }
inline const double* led(const double* column, Index lead) { return column + lead * kStripes; }

}  // namespace striped

class StripedLikelihood {
 public:
  // Whether this is a model that it knows, on a series neither shorter than its lags allow nor so
  // long that its few dozen columns would be a burden.
  static bool serves(const VolatilityModel& model, Backcast backcast, Index dates);

  // A shock smaller than `zero` is set to zero.
  StripedLikelihood(VolatilityModel model, const Vector& y, const Columns& x, double backcast,
                    double zero);
  StripedLikelihood(const StripedLikelihood&) = delete;
  StripedLikelihood& operator=(const StripedLikelihood&) = delete;

  double value(const Vector& params);
  Evaluation evaluate(const Vector& params, const std::vector<Index>& kinks = {},
                      Hurdle hurdle = {});
  // As Extra::expected_cusps, for a power of at least one.
  Evaluation evaluate_expecting_cusps(const Vector& params);
  // A number that no date's variance is below.
  double variance_floor(const Vector& params);

 private:
  using Products = SmallVector<striped::Product, 64>;
  struct Cusps {
    bool in_news, in_density;
  };

  void lay_out(const Vector& y, const Columns& x);
  Index place_of(Index date) const { return date % rows_ * striped::kStripes + date / rows_; }
  void fill_margin_before(double* column, double before) const;
  void fill_margin_after(double* column) const;
  void combine(double constant, const Products& products, double* out) const;
  double coefficient(const Term& term) const { return own_[term.coefficient]; }

  bool filter(const Vector& params, bool with_derivatives);
  bool filter_in_logs();
  double sum_dates(const Vector& params, bool with_partials, Cusps cusps);

  // In striped_derivatives.cpp.
  void find_news_in_logs();
  void find_adjoints(Cusps cusps);
  void find_slopes();
  void add_products(Evaluation& out);
  void add_own_curvature(Matrix& hessian) const;

  Evaluation evaluate(const Vector& params, const std::vector<Index>& kinks, Hurdle hurdle,
                      Cusps cusps);

  const VolatilityModel model_;
  const Process& process_;
  const striped::Loops& loops_;
  const striped::Shocks shocks_kind_;
  const double backcast_, zero_;
  const Index dates_, rows_, count_, reach_;
  const bool is_tilted_;        // APARCH
  std::vector<int> own_index_;  // of each parameter among striped::Partials' own, or -1

  // Columns, all within `memory_`.
  Vector memory_;
  double *y_, *is_live_, *shocks_, *states_, *adjoints_, *shares_ = nullptr, *tiles_;
  std::vector<double*> x_, slope_space_;  // x is negated: the shock's derivative
  std::vector<const double*> slopes_;     // of the state, by each parameter before the density's
  striped::News news_{};
  double* by_shape_[striped::kByShapeCount] = {};
  striped::Partials partials_{};
  double guesses_[striped::kStripes] = {};

  // Of the evaluation under way.
  const double* own_ = nullptr;  // the process's parameters
  double power_ = 0.0, presample_ = 0.0;
  striped::Recurrence feedback_{};
  striped::DateSums sums_{};
};

}  // namespace hetfast
