#include "volatility/moving_average.hpp"

#include <complex>

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "engine/derived.hpp"
#include "engine/inspect.hpp"
#include "engine/pool.hpp"
#include "linear/least_squares.hpp"

namespace hetfast {
namespace {

using Complex = std::complex<double>;

// In a start, every inverse root is at most this large.
constexpr double kLargestRoot = 1.0 / 1.01;

Vector theta_of(const VolatilityModel& model, const Vector& params) {
  return params.segment(model.given_regressors(), model.lagged_shocks);
}

// Of `width` columns that follow one another. Dates are outermost, so that their chains overlap.
void divide(const Vector& theta, double* values, Index dates, Index width) {
  for (Index t = 1; t < dates; ++t) {
    const Index reach = std::min(t, theta.size());
    for (Index j = 0; j < width; ++j) {
      double* const at = values + j * dates + t;
      double total = *at;
      for (Index lag = reach; lag > 0; --lag) total -= theta[lag - 1] * at[-lag];
      *at = total;
    }
    if (t % 4096 == 0) check_interrupt();
  }
}

// `width` views of `rows` values, each `step` after the one before.
Columns views(const double* first, Index rows, Index width, Index step) {
  const auto extent = std::make_shared<std::vector<Index>>(1, rows);
  Columns all;
  for (Index j = 0; j < width; ++j) {
    const View view{reinterpret_cast<const char*>(first + j * step), sizeof(double)};
    all.push_back(stored(extent, {view}, nullptr));
  }
  return all;
}

// Of the last values of `y` on `lags` lags of `x`, which ends on the same date.
LeastSquares on_lags(const Vector& y, const Vector& x, Index lags) {
  const Index rows = x.size() - lags;
  return {views(x.data() + lags - 1, rows, lags, -1), views(&y[y.size() - rows], rows, 1, 0)[0]};
}

// Of z^q + theta[0] z^(q - 1) + ..., by Weierstrass's iteration.
std::vector<Complex> inverse_roots(const Vector& theta) {
  std::vector<Complex> roots;
  for (Index i = 0; i < theta.size(); ++i)
    roots.push_back(std::polar(1.0, 0.4 + 6.283185307179586 * i / theta.size()));
  double moved = 1.0;
  for (int round = 0; round < 200 && moved > 1e-28; ++round, check_interrupt()) {
    moved = 0.0;
    for (Complex& root : roots) {
      Complex step = 1.0;
      for (const double coefficient : theta) step = step * root + coefficient;
      for (const Complex& other : roots) {
        if (&other != &root) step /= root - other;
      }
      root -= step;
      moved += std::norm(step);
    }
  }
  return roots;
}

// A root's mirror image in the unit circle leaves the autocorrelations as they were.
Vector made_invertible(const Vector& theta) {
  const auto roots = inverse_roots(theta);
  if (std::all_of(roots.begin(), roots.end(), [](Complex r) { return abs(r) <= kLargestRoot; }))
    return theta;
  std::vector<Complex> product = {1.0};
  for (const Complex root : roots) {
    const double size = std::min({abs(root), 1.0 / abs(root), kLargestRoot});
    product.push_back(0.0);
    for (std::size_t i = product.size() - 1; i > 0; --i)
      product[i] -= std::polar(size, arg(root)) * product[i - 1];
  }
  Vector mended(theta.size());
  for (Index i = 0; i < theta.size(); ++i) mended[i] = product[i + 1].real();
  return mended;
}

}  // namespace

void remove_lagged_shocks(const VolatilityModel& model, const Vector& params, double* values,
                          Index dates) {
  if (model.lagged_shocks > 0) divide(theta_of(model, params), values, dates, 1);
}

TangentMean::TangentMean(const VolatilityModel& model, const VolatilityData& data,
                         const Vector& params, const Vector& shocks)
    : theta_(theta_of(model, params)),
      columns_(Matrix::Zero(shocks.size(), model.mean_regressors + 1)),
      data_(data) {
  const Index dates = shocks.size(), given = model.given_regressors(), k = model.mean_regressors;
  if (given > 0) materialise(data.x, columns_.data());
  std::copy_n(shocks.data(), dates - 1, &columns_(0, given) + 1);
  divide(theta_, columns_.data(), dates, given + 1);
  for (Index j = given + 1; j < k; ++j)
    std::copy_n(&columns_(0, j - 1), dates - 1, &columns_(0, j) + 1);
  columns_.col(k) = shocks;
  for (Index j = 0; j < k; ++j) columns_.col(k) += params[j] * columns_.col(j);
  data_.x = views(columns_.data(), dates, k, dates);
  data_.y = views(&columns_(0, k), dates, 1, 0)[0];
}

// The second derivatives follow the shocks' own recursion, so the weights run through it backwards.
void TangentMean::add_curvature(Vector weights, Matrix& total) const {
  const Index dates = weights.size(), k = columns_.cols() - 1, given = k - theta_.size();
  std::reverse(weights.data(), weights.data() + dates);
  divide(theta_, weights.data(), dates, 1);
  std::reverse(weights.data(), weights.data() + dates);
  for (Index lag = 1; lag <= std::min(theta_.size(), dates - 1); ++lag, check_interrupt()) {
    for (Index j = 0; j < k; ++j) {
      const double sum = dot(&weights[lag], &columns_(0, j), dates - lag);
      total(given + lag - 1, j) += sum;
      total(j, given + lag - 1) += sum;
    }
  }
}

SecondOrder mean_square(const VolatilityModel& model, const VolatilityData& data,
                        const Vector& params) {
  const Index given = model.given_regressors(), k = model.mean_regressors;
  Vector steps = Vector::Ones(given + 1);
  for (Index j = 0; j < given; ++j) steps[j] = -params[j];
  Vector shocks = values_of(transform(data.x + Columns{data.y}, steps)[0]);
  const Index dates = shocks.size();
  remove_lagged_shocks(model, params, shocks.data(), dates);
  SecondOrder square{shocks.squaredNorm() / dates, Vector::Zero(k), Matrix::Zero(k, k)};
  if (!(square.value < 1e100)) return square;  // the recursion has exploded

  const TangentMean tangent(model, data, params, shocks);
  const Matrix sums = cross_products(tangent.data().x + views(shocks.data(), dates, 1, 0));
  square.gradient = -2.0 / dates * sums.col(k).head(k);
  square.hessian = sums.topLeftCorner(k, k);
  tangent.add_curvature(shocks, square.hessian);
  square.hessian *= 2.0 / dates;
  return square;
}

Vector first_mean(const VolatilityModel& model, const Vector& residuals) {
  const Index dates = residuals.size(), q = model.lagged_shocks;
  Vector params = Vector::Zero(model.mean_regressors);
  if (q == 0) return params;
  const Index lags =
      std::min(std::max<Index>(2 * q, std::lround(10.0 * std::log10(dates))), dates / 4);
  if (lags == 0 || dates - lags <= 2 * q) return params;
  const Vector shocks = values_of(on_lags(residuals, residuals, lags).residuals());
  params.tail(q) = made_invertible(on_lags(residuals, shocks, q).params());
  if (!all_finite(params)) params.setZero();
  return params;
}

void fit_regressors(const VolatilityModel& model, const VolatilityData& data, Vector& params) {
  const Index dates = row_count({data.y}), given = model.given_regressors();
  Matrix columns(dates, given + 1);
  materialise(data.x + Columns{data.y}, columns.data());
  divide(theta_of(model, params), columns.data(), dates, given + 1);
  const Column y = views(&columns(0, given), dates, 1, 0)[0];
  params.head(given) = LeastSquares(views(columns.data(), dates, given, dates), y).params();
}

Constraints invertibility(const VolatilityModel& model) {
  const Index first = model.given_regressors(), second = first + 1;
  if (model.lagged_shocks == 1) return {at_least(first, -1.0), at_most(first, 1.0)};
  if (model.lagged_shocks != 2) return {};
  return {{Constraint::Kind::lower, {{first, 1.0}, {second, 1.0}}, -1.0},
          {Constraint::Kind::lower, {{second, 1.0}, {first, -1.0}}, -1.0},
          at_most(second, 1.0)};
}

}  // namespace hetfast
