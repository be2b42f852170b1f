#include "linear/autoregression.hpp"

#include <optional>

#include "engine/cross_products.hpp"
#include "engine/derived.hpp"
#include "engine/indicators.hpp"
#include "engine/take_rows.hpp"
#include "linear/least_squares.hpp"

namespace hetfast {
namespace {

Column row_range(const Column& column, Index start, Index count) {
  return slice_rows({column}, start, count)[0];
}

// What the filter cancels sets the level of rounding noise in what it leaves.
Column with_cancelled(const Column& filtered, double magnitude) {
  const Node& node = *filtered.node;
  return derive(node.inputs, 1, node.rule, Vector::Constant(1, magnitude))[0];
}

// Levinson and Durbin's recursion, which allows the indefinite systems of adjusted autocovariances.
std::optional<Vector> solve_yule_walker(const Vector& autocovariances) {
  constexpr double kSingular = 1e-12;
  const Index order = autocovariances.size() - 1;
  Vector rho = Vector::Zero(order);
  double variance = autocovariances[0];
  for (Index m = 0; m < order; ++m) {
    if (!(std::abs(variance) > kSingular * autocovariances[0])) return std::nullopt;
    double partial = autocovariances[m + 1];
    for (Index i = 0; i < m; ++i) partial -= rho[i] * autocovariances[m - i];
    partial /= variance;
    const Vector previous = rho;
    for (Index i = 0; i < m; ++i) rho[i] -= partial * previous[m - 1 - i];
    rho[m] = partial;
    variance *= 1.0 - partial * partial;
  }
  return rho;
}

// From the autocovariances of y - Xb about its mean, each divided by its own number of terms.
std::optional<Vector> estimate_rho(const TimeSeries& series, const Vector& params, Index order) {
  const Index rows = row_count(series.columns());
  Vector steps = Vector::Ones(params.size() + 1);
  steps.head(params.size()) = -params;
  const Vector residuals = values_of(transform(series.columns(), steps)[0]);
  Vector autocovariances = lag_products(residuals.data(), rows, residuals.mean(), order);
  for (Index lag = 0; lag <= order; ++lag) autocovariances[lag] /= static_cast<double>(rows - lag);
  const double noise = kRankTolerance * steps.cwiseProduct(series.peaks()).norm();
  if (order > 0 && !(std::sqrt(autocovariances[0]) > noise)) return std::nullopt;
  return solve_yule_walker(autocovariances);
}

// The test on the coefficients is relative, so large ones can pass it while rho is still moving.
bool has_settled(const AutoregressionPath& path, const Vector& next_rho, double tolerance) {
  if (path.params.size() < 2) return false;
  const Vector& last = path.params[path.params.size() - 2];
  for (Index j = 0; j < last.size(); ++j) {
    const double change = std::abs(path.params.back()[j] - last[j]);
    const double relative = change == 0.0 ? 0.0 : change / std::abs(last[j]);
    if (!(relative < tolerance)) return false;
  }
  return (next_rho - path.rho.back()).norm() < std::sqrt(tolerance);
}

}  // namespace

TimeSeries::TimeSeries(Columns columns, bool keep_first)
    : columns_(with_indicators_stored(std::move(columns))),
      range_(scan(columns_)),
      keep_first_(keep_first) {
  for (const Column& column : columns_) {
    require(column.node->views.size() == 1, "only stored columns of one piece have lags");
  }
  if (range_.nan_count.sum() + range_.inf_count.sum() > 0.0) throw NonFiniteError();
}

bool TimeSeries::admits(const Vector& rho) const {
  if (rho.size() >= row_count(columns_)) return false;
  return !keep_first_ || (rho.size() == 1 && std::abs(rho[0]) < 1.0);
}

Columns TimeSeries::whitened(const Vector& rho) const {
  require(admits(rho), "rho does not suit this series");
  Columns result;
  for (Index j = 0; j < width(columns_); ++j) {
    result.push_back(keep_first_ ? with_first_row(j, rho[0]) : without_first_rows(j, rho));
  }
  return result;
}

Column TimeSeries::without_first_rows(Index j, const Vector& rho) const {
  const Index order = rho.size(), count = row_count(columns_) - order;
  const double reach = rho.lpNorm<1>();
  Columns lags{row_range(columns_[j], order, count)};
  if (reach == 0.0) return lags[0];
  if (range_.minimum[j] == range_.maximum[j]) {
    // A unit root removes a constant, even where the sum of rho misses one by rounding.
    const double gain = 1.0 - rho.sum();
    return constant_like(lags[0],
                         std::abs(gain) > kRankTolerance * reach ? gain * range_.maximum[j] : 0.0);
  }
  Vector filter = Vector::Ones(order + 1);
  for (Index lag = 1; lag <= order; ++lag) {
    lags.push_back(row_range(columns_[j], order - lag, count));
    filter[lag] = -rho[lag - 1];
  }
  return with_cancelled(transform(lags, filter)[0], reach * peaks()[j]);
}

Column TimeSeries::with_first_row(Index j, double rho) const {
  const Index count = row_count(columns_) - 1;
  const Column first = row_range(columns_[j], 0, 1), later = row_range(columns_[j], 1, count);
  const double first_factor = std::sqrt((1.0 - rho) * (1.0 + rho));
  const Columns parts =
      stack({{later, constant_like(later, 1.0), row_range(columns_[j], 0, count)},
             {first, constant_like(first, first_factor), constant_like(first, 0.0)}});
  const Column filtered = rowwise(
      [rho](Lanes x, Lanes factor, Lanes lag) { return multiply_add(lag, -rho, x * factor); },
      parts[0], parts[1], parts[2]);
  return with_cancelled(filtered, std::abs(rho) * peaks()[j]);
}

AutoregressionPath iterate_autoregression(const TimeSeries& series, const Vector& start,
                                          StoppingRule rule) {
  AutoregressionPath path{{}, {start}};
  const auto ended = [&path](Outcome outcome) {
    path.outcome = outcome;
    return path;
  };
  for (int iteration = 0; iteration < rule.max_iterations; ++iteration) {
    const Columns data = series.whitened(path.rho.back());
    const LeastSquares fit({data.begin(), data.end() - 1}, data.back());
    path.params.push_back(fit.params());
    const std::optional<Vector> rho = estimate_rho(series, fit.params(), start.size());
    if (!rho) return ended(Outcome::singular);
    if (has_settled(path, *rho, rule.tolerance)) return ended(Outcome::converged);
    path.rho.push_back(*rho);
    if (!series.admits(*rho)) return ended(Outcome::collapse);
  }
  return path;
}

}  // namespace hetfast
