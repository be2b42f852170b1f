#include "sandwich/hc.hpp"

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "engine/derived.hpp"

namespace hetfast {
namespace {

// Leverage is good to about 1e-12 at worst, so a smaller 1 - h cannot be told from zero.
constexpr double kSaturated = 1e-10;
// Of variances. It leaves room for a change of basis to magnify the rounding.
constexpr double kGradedShare = 1e-5;

// The score divided by (1 - h)^(power(h) / 2), or zero where h is one.
template <class Inflation>
Column inflate(const Column& score, const Column& leverage, Inflation inflation) {
  return rowwise(
      [inflation](Lanes e, Lanes h) {
        const Lanes gap = 1.0 - h;
        return select(gap < kSaturated, 0.0, e * inflation(h, max(gap, kSaturated)));
      },
      score, leverage);
}

// MacKinnon and White (1985); Cribari-Neto (2004); Cribari-Neto and da Silva (2011);
// Cribari-Neto, Souza and Vasconcellos (2007).
Column leverage_adjusted(const Column& score, const Column& leverage, HcType type,
                         double mean_leverage) {
  const double per_mean = 1.0 / mean_leverage;
  const auto with_power = [&](auto power) {
    return inflate(score, leverage,
                   [=](Lanes h, Lanes gap) { return exp(-0.5 * power(h * per_mean) * log(gap)); });
  };
  switch (type) {
    case HcType::hc2:
      return inflate(score, leverage, [](Lanes, Lanes gap) { return 1.0 / sqrt(gap); });
    case HcType::hc3:
      return inflate(score, leverage, [](Lanes, Lanes gap) { return 1.0 / gap; });
    case HcType::hc4:
      return with_power([](Lanes ratio) { return min(ratio, 4.0); });
    case HcType::hc4m:
      return with_power([](Lanes ratio) { return min(ratio, 1.0) + min(ratio, 1.5); });
    default:
      const double largest = moments({{}, {}, {leverage}}).maxima[0];
      const double cap = std::max(4.0, 0.7 * largest * per_mean);
      return with_power([cap](Lanes ratio) { return 0.5 * min(ratio, cap); });
  }
}

double copies_in(const LeastSquares& fit, const Columns& precisions) {
  if (precisions.empty()) return fit.weight_sum();
  const Column copies = rowwise([](Lanes whole, Lanes each) { return whole / each; },
                                fit.weights()[0], precisions[0]);
  return std::round(moments({{}, {copies}}).sums[0]);
}

}  // namespace

bool is_graded(const Matrix& root) {
  double smallest = kInfinity, largest = 0.0;
  for (Index j = 0; j < root.cols(); ++j) {
    const double square = root.col(j).squaredNorm();
    smallest = std::min(smallest, square), largest = std::max(largest, square);
  }
  return smallest < kGradedShare * largest;
}

HcMeat hc_meat(const LeastSquares& fit, HcType type, bool frequency, double absorbed_df,
               const Columns& absorbed_leverage, const Columns& instruments,
               const Columns& precisions) {
  const Index rank = fit.rank();
  HcMeat meat{};
  if (rank == 0) return meat;
  require(precisions.empty() || (frequency && !fit.weights().empty()), "precisions go with counts");
  const double nobs = frequency ? copies_in(fit, precisions) : static_cast<double>(fit.rows());
  const Index count = width(instruments);
  const WorkingBasis basis =
      count ? WorkingBasis{instruments, {}, Matrix::Identity(count, count)} : fit.working_basis();
  const Columns root_weights = square_root(fit.weights());

  // Residuals of unit size keep the fourth powers of the data within range.
  const double size = fit.exact_fit() ? 1.0 : std::sqrt(fit.ssr() / nobs);
  const double scale = std::isnormal(size) ? std::ldexp(1.0, std::ilogb(size)) : 1.0;
  Column score = fit.residuals(1.0 / scale);
  if (!root_weights.empty()) {
    score = shift_and_scale({score}, {}, frequency ? root_weights : fit.weights())[0];
    if (!precisions.empty()) score = shift_and_scale({score}, {}, square_root(precisions))[0];
  }

  MomentRequest request;
  if (type != HcType::hc0 && type != HcType::hc1) {
    require(absorbed_df == 0.0 || absorbed_leverage.size() == 1, "the effects' leverage is needed");
    Column leverage = shift_and_scale({fit.leverage(frequency)}, {}, precisions)[0];
    if (!absorbed_leverage.empty()) {
      leverage = rowwise([](Lanes a, Lanes b) { return a + b; }, leverage, absorbed_leverage[0]);
    }
    score = leverage_adjusted(score, leverage, type, (rank + absorbed_df) / nobs);
    request.summed.push_back(
        rowwise([](Lanes h) { return select(1.0 - h < kSaturated, 1.0, 0.0); }, leverage));
  }
  request.blocks.push_back(shift_and_scale(basis.columns, basis.shifts, {score}));
  const Moments sums = moments(request);
  if (!all_finite(sums.products[0])) throw NonFiniteError();

  meat.root = semidefinite_root(congruence(sums.products[0], basis.to_orthonormal));
  const double correction = type == HcType::hc1 ? std::sqrt(nobs / (nobs - rank - absorbed_df)) : 1;
  if (is_graded(meat.root)) {
    meat.factor = {rowwise([unit = scale * correction](Lanes e) { return e * unit; }, score)};
  }
  meat.root *= scale;
  if (type == HcType::hc1) meat.root *= correction;
  meat.saturated_rows = static_cast<Index>(sums.sums.sum());
  if (meat.saturated_rows > 0) {
    const Columns picked = shift_and_scale(request.summed, {}, root_weights);
    meat.saturated =
        cross_products(shift_and_scale(count ? instruments : fit.orthonormal(), {}, picked));
  }
  return meat;
}

}  // namespace hetfast
