#include "volatility/likelihood.hpp"

#include <optional>

#include "engine/dense.hpp"
#include "engine/double_double.hpp"
#include "engine/pool.hpp"
#include "volatility/column_kernels.hpp"
#include "volatility/derivatives.hpp"

namespace hetfast {
namespace {

// The jets of so few dates stay in the cache, and can serve the backward and the forward pass.
constexpr Index kMostKeptDates = 4 * kJetRows;

}  // namespace

GeneralLikelihood::GeneralLikelihood(VolatilityModel model, VolatilityData data, Backcast backcast,
                                     double log_unit, double zero)
    : model_(std::move(model)),
      data_(std::move(data)),
      backcast_(backcast),
      log_unit_(log_unit),
      zero_(zero) {}

bool GeneralLikelihood::has_kinks() const {
  return model_.process_start() > 0 && (model_.process->has_kink || model_.density().has_kink);
}

double GeneralLikelihood::value(const Vector& params) {
  filter(model_, data_, params, backcast_, path_, log_unit_, zero_);
  return sum_dates(params);
}

double GeneralLikelihood::sum_dates(const Vector& params) {
  DateTerms terms(model_, params, log_unit_, space_, 0);
  DoubleDouble total;
  for (Index start = 0; start < path_.shocks.size(); start += kJetRows) {
    terms.compute(path_, start, false);
    total = total + dot_columns(terms.log_likelihood.value, space_.ones(), terms.count);
    check_interrupt();
  }
  return std::isfinite(total.high) ? total.high : -kInfinity;
}

// Backwards in time: a state matters to its own date, and through the states that it feeds.
double GeneralLikelihood::find_adjoints(const Vector& params, DateTerms& terms) {
  DoubleDouble loglike;
  const Recursion recursion(model_, params);
  adjoints_.setZero(path_.states.size() + kJetRows);
  for (Index start = (path_.shocks.size() - 1) / kJetRows * kJetRows; start >= 0;
       start -= kJetRows) {
    terms.compute(path_, start, true);
    loglike = loglike + dot_columns(terms.log_likelihood.value, space_.ones(), terms.count);
    const auto feedback = feedback_of(recursion, terms.channels, kStateVariable, space_);
    const auto along_curves = curve_feedback_of(recursion, terms.channels, kStateVariable);
    const Values own = terms.log_likelihood.first[kStateVariable];
    double* const adjoint = adjoints_.data() + start;
    for (Index t = terms.count - 1; t >= 0; --t) {
      double total = own[t];
      for (const auto& [lag, shares] : feedback) total += shares[t] * adjoint[t + lag];
      for (const auto& [weights, slopes] : along_curves) {
        const Index lags = std::min(weights.size(), path_.shocks.size() - 1 - start - t);
        total += slopes[t] * dot_columns(weights.data(), adjoint + t + 1, lags);
      }
      adjoint[t] = total;
    }
    check_interrupt();
  }
  return loglike.high;
}

Evaluation GeneralLikelihood::evaluate(const Vector& params, const std::vector<Index>& kinks,
                                       Extra extra, Hurdle hurdle) {
  filter(model_, data_, params, backcast_, path_, log_unit_, zero_, true);
  const auto rejected = [&](double total) {
    Evaluation result;
    if (!std::isfinite(total)) return result;
    result.value = total;
    if (has_kinks()) result.shocks = path_.shocks;
    return result;
  };
  if (hurdle.is_likely_missed) {
    if (const double total = sum_dates(params); total < hurdle.value) return rejected(total);
  }
  const bool blunt = extra != Extra::none, is_kept = path_.shocks.size() <= kMostKeptDates;
  std::optional<DateTerms> terms;
  terms.emplace(model_, params, log_unit_, space_, is_kept ? 2 : 1, blunt);
  if (is_kept) terms->keep_all(path_);
  const double total = find_adjoints(params, *terms);
  if (!std::isfinite(total) || total < hurdle.value) return rejected(total);
  if (!is_kept) terms.emplace(model_, params, log_unit_, space_, 2, blunt);
  std::optional<TangentMean> tangent;
  if (model_.lagged_shocks > 0) tangent.emplace(model_, data_, params, path_.shocks);
  Evaluation result =
      sum_derivatives({model_, tangent ? tangent->data() : data_, params, path_, adjoints_, kinks,
                       backcast_.kind == Backcast::Kind::sample, extra, tangent},
                      *terms, space_);
  if (!all_finite(result.negative_hessian) || !all_finite(result.outer)) return {};
  result.value = total;
  if (has_kinks()) result.shocks = path_.shocks;
  return result;
}

}  // namespace hetfast
