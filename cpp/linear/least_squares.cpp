#include "linear/least_squares.hpp"

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "engine/derived.hpp"
#include "engine/indicators.hpp"
#include "engine/long_tasks.hpp"
#include "engine/precise_products.hpp"
#include "linear/fourth_moments.hpp"

namespace hetfast {

LeastSquares::LeastSquares(const Columns& exog, const Column& endog, const Columns& weights)
    : LeastSquares(decompose(exog, endog, weights)) {}

LeastSquares::LeastSquares(const Columns& exog, const Column& endog, const Columns& weights,
                           const Matrix& gram)
    : LeastSquares(decompose(exog, endog, weights, gram, false)) {}

LeastSquares::LeastSquares(Decomposition decomposition) : d_(std::move(decomposition)) {
  const Index k = regressors();
  kept_.reserve(k);
  for (Index j = 0; j < k; ++j) {
    if (d_.factors.pivots[j] > 0.0) kept_.push_back(j);
  }
  const Matrix steps = unshifted(d_.factors.steps.high);
  bread_root_ = in_callers_order(normalised(steps));
  params_ = in_callers_order(-steps.col(k));
  if (d_.path == Path::refined) params_ += refinement(steps.col(k));
  null_space_.resize(k, k - rank());
  if (rank() < k) take_minimum_norm(steps);
}

std::vector<LeastSquares> LeastSquares::of_each(const Columns& exog, const Columns& responses,
                                                const Columns& weights) {
  std::vector<LeastSquares> fits;
  for (Decomposition& d : decompose_each(exog, responses, weights)) {
    fits.push_back(LeastSquares(std::move(d)));
  }
  return fits;
}

LeastSquares LeastSquares::reweighted(const Columns& weights) const {
  Columns exog(regressors());
  for (Index j = 0; j < regressors(); ++j) exog[d_.order[j]] = d_.columns[j];
  return {exog, d_.columns.back(), weights};
}

Columns LeastSquares::shifted_regressors() const {
  Columns columns(d_.columns.begin(), d_.columns.end() - 1);
  if (d_.shifts.isZero(0.0)) return columns;
  return shift_and_scale(columns, d_.shifts.head(regressors()), {});
}

// The steps of the independent regressors, scaled to give columns of length one.
Matrix LeastSquares::normalised(const Matrix& steps) const {
  Matrix scaled(regressors(), rank());
  for (Index j = 0; j < rank(); ++j) {
    scaled.col(j) = steps.col(kept_[j]).head(regressors()) / length(j);
    check_interrupt_if_wide(j);
  }
  return scaled;
}

// Coefficients of the shifted columns, as coefficients of the columns themselves.
Matrix LeastSquares::unshifted(Matrix steps) const {
  check_interrupt_if_wide(steps.rows());
  if (d_.constant == 0.0) return steps;
  for (Index j = 0; j < steps.cols(); ++j) {
    steps(0, j) -= d_.shifts.head(steps.rows()).dot(steps.col(j)) / d_.constant;
  }
  return steps;
}

Matrix LeastSquares::unshifted_loadings() const {
  Matrix loadings(rank(), regressors() + 1);
  for (Index j = 0; j < loadings.cols(); ++j) {
    for (Index l = 0; l < rank(); ++l) {
      const double shift = l == 0 && d_.constant != 0.0 ? d_.shifts[j] / d_.constant : 0.0;
      loadings(l, j) = (d_.factors.loadings(kept_[l], j) + shift) * length(l);
    }
  }
  return loadings;
}

Matrix LeastSquares::in_callers_order(const Matrix& rows) const {
  Matrix ordered(regressors(), rows.cols());
  for (Index column = 0; column < rows.cols(); ++column) {
    for (Index j = 0; j < regressors(); ++j) ordered(d_.order[j], column) = rows(j, column);
    check_interrupt_if_wide(column);
  }
  return ordered;
}

// One step of iterative refinement with X'We in double-double. Without it, large residuals cost
// a coefficient as many digits as they do under QR.
Vector LeastSquares::refinement(const Vector& residual_steps) const {
  const SplitMatrix gradient = precise_gradient(d_.columns, residual_steps, d_.weights);
  const auto at = [&](Index j) { return DoubleDouble(gradient.high(j, 0), gradient.low(j, 0)); };
  const DoubleDouble weighted_sum = d_.constant != 0.0 ? at(0) / d_.constant : 0.0;
  Vector shifted(regressors());
  for (Index j = 0; j < regressors(); ++j) shifted[j] = (at(j) - weighted_sum * d_.shifts[j]).high;
  return product(bread_root_, transposed_product(orthonormal_steps(), shifted));
}

void LeastSquares::take_minimum_norm(const Matrix& steps) {
  const Vector sensitivity = bread_root_.rowwise().norm();
  Index found = 0;
  for (Index j = 0; j < regressors(); ++j) {
    if (d_.factors.pivots[j] > 0.0) continue;
    // Entries that rounding alone explains would drag regressors of other units into the answer.
    const double noise = kRankTolerance * steps.col(j).cwiseProduct(d_.magnitudes).norm();
    const Vector direction = in_callers_order(steps.col(j));
    null_space_.col(found) =
        (direction.array().abs() > noise * sensitivity.array()).select(direction, 0.0);
    null_space_(d_.order[j], found++) = 1.0;
  }
  const Matrix null_basis = orthonormalise(null_space_);
  params_ -= product(null_basis, transposed_product(null_basis, params_));
  bread_root_ -= product(null_basis, transposed_product(null_basis, bread_root_));
}

Matrix LeastSquares::r_factor() const {
  return in_callers_order(unshifted_loadings().transpose()).transpose();
}

Vector LeastSquares::orthonormal_params() const { return unshifted_loadings().col(regressors()); }

double LeastSquares::weight_sum() const {
  if (d_.weights.empty()) return static_cast<double>(rows());
  if (d_.constant != 0.0) return d_.factors.pivots[0] / d_.constant / d_.constant;
  return moments({{}, d_.weights}).sums[0];
}

double LeastSquares::log_determinant() const {
  double total = 0.0;
  for (const Index j : kept_) total += std::log(d_.factors.pivots[j]);
  return total;
}

double LeastSquares::ess() const {
  const Index first = d_.constant != 0.0 ? 1 : 0, count = regressors() - first;
  const double explained = d_.factors.loadings.col(regressors())
                               .segment(first, count)
                               .cwiseProduct(d_.factors.pivots.segment(first, count).cwiseSqrt())
                               .squaredNorm();
  const double noise = kRankTolerance * d_.magnitudes[regressors()];
  return exact_fit() && explained <= noise * noise ? 0.0 : explained;
}

double LeastSquares::uncentered_tss() const {
  return unshifted_loadings().col(regressors()).squaredNorm() + ssr();
}

Column LeastSquares::residuals(double power_of_two) const {
  if (exact_fit()) return constant_like(d_.columns[0], 0.0);
  const SplitMatrix& steps = d_.factors.steps;
  if (d_.path == Path::double_double) {
    return precise_transform(d_.columns, {power_of_two * steps.high.rightCols(1),
                                          power_of_two * steps.low.rightCols(1)})[0];
  }
  return transform(shift_and_scale(d_.columns, d_.shifts, {}),
                   power_of_two * steps.high.rightCols(1))[0];
}

Column LeastSquares::residuals_after(const Vector& move) const {
  if (d_.path == Path::cholesky) {
    Vector steps = d_.factors.steps.high.col(regressors());
    steps.head(regressors()) -= product(orthonormal_steps(), move).col(0);
    return transform(shift_and_scale(d_.columns, d_.shifts, {}), steps)[0];
  }
  return rowwise([](Lanes e, Lanes change) { return e - change; }, residuals(),
                 transform(orthonormal(), move)[0]);
}

Column LeastSquares::fitted() const {
  return rowwise([](Lanes y, Lanes e) { return y - e; }, d_.columns.back(), residuals());
}

Columns LeastSquares::orthonormal() const {
  if (d_.path != Path::double_double) return transform(shifted_regressors(), orthonormal_steps());
  SplitMatrix steps{Matrix(regressors(), rank()), Matrix(regressors(), rank())};
  for (Index j = 0; j < rank(); ++j) {
    for (Index l = 0; l < regressors(); ++l) {
      const SplitMatrix& all = d_.factors.steps;
      const DoubleDouble step =
          DoubleDouble(all.high(l, kept_[j]), all.low(l, kept_[j])) / length(j);
      steps.high(l, j) = step.high;
      steps.low(l, j) = step.low;
    }
  }
  return precise_transform({d_.columns.begin(), d_.columns.end() - 1}, std::move(steps));
}

WorkingBasis LeastSquares::working_basis() const {
  if (d_.path != Path::cholesky || rank() < regressors()) {
    return {orthonormal(), Vector::Zero(rank()), Matrix::Identity(rank(), rank())};
  }
  return {{d_.columns.begin(), d_.columns.end() - 1},
          d_.shifts.head(regressors()),
          orthonormal_steps()};
}

std::pair<Columns, Matrix> LeastSquares::working_scores(const Column& factor) const {
  const WorkingBasis basis = working_basis();
  const double scale = exact_fit() ? 1.0 : std::sqrt(ssr() / static_cast<double>(rows()));
  const Column unit = rowwise([per_scale = 1.0 / scale](Lanes e) { return e * per_scale; }, factor);
  return {shift_and_scale(basis.columns, basis.shifts, {unit}), scale * basis.to_orthonormal};
}

// The squared length of each row of orthonormal().
Column LeastSquares::orthonormal_norms() const {
  if (d_.path == Path::double_double) {
    return squared_row_norms(orthonormal(), Matrix::Identity(rank(), rank()));
  }
  const Columns shifted = shifted_regressors();
  const Matrix steps = orthonormal_steps();
  // A quadratic form loses as many digits as the cross-products did, so one pass must have
  // sufficed.
  const auto sparse = d_.path == Path::cholesky ? SparseColumns::of(shifted) : std::nullopt;
  if (!sparse) return squared_row_norms(shifted, steps);
  return sparse->quadratic_form(product(steps, steps.transpose()));
}

Column LeastSquares::leverage(bool frequency) const {
  if (rank() == 0) return constant_like(d_.columns[0], 0.0);
  const Column norms = orthonormal_norms();
  return frequency ? norms : shift_and_scale({norms}, {}, d_.weights)[0];
}

// orthonormal(), scaled to a mean square of one.
Columns LeastSquares::standardised() const {
  const double scale = std::sqrt(weight_sum());
  return d_.path == Path::double_double
             ? transform(orthonormal(), scale * Matrix::Identity(rank(), rank()))
             : transform(shifted_regressors(), scale * orthonormal_steps());
}

Columns LeastSquares::products() const {
  const Index r = rank();
  // Rounding in the data reaches an orthonormal column magnified by this much.
  const Vector magnified =
      (d_.magnitudes.head(regressors()).asDiagonal() * orthonormal_steps()).colwise().norm();
  Vector magnitudes(r * (r + 1) / 2);
  for (Index i = 0, pair = 0; i < r; ++i) {
    for (Index j = i; j < r; ++j) magnitudes[pair++] = magnified[i] + magnified[j];
  }
  const auto rule = [r](Inputs in, Outputs out, Index count) {
    for (Index i = 0; i < r; out += r - i++) {
      kernels_for(count).shift_and_scale(in + i, r - i, nullptr, in[i], count, out);
    }
  };
  return derive(standardised(), r * (r + 1) / 2, by_value(rule), std::move(magnitudes));
}

LeastSquares LeastSquares::on_products(const Column& endog) const {
  require(d_.constant != 0.0, "the regressors must have a constant");
  const Columns root = square_root(d_.weights);
  // Each column of a pair carries half of the root weight.
  const Matrix gram =
      cross_products_of_pairs(shift_and_scale(standardised(), {}, square_root(root)),
                              shift_and_scale({endog}, {}, root)[0]);
  return LeastSquares(decompose(products(), endog, d_.weights, gram, true));
}

}  // namespace hetfast
