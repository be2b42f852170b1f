#include "volatility/striped.hpp"

#include <cstdint>
#include <cstring>

#include "engine/dense.hpp"
#include "engine/inspect.hpp"
#include "volatility/striped_density.hpp"
#include "volatility/striped_loops.hpp"

namespace hetfast {
namespace striped {
namespace {

constexpr Index kMostDates = 1 << 18;

const Loops& chosen_loops() {
  static constexpr Loops kOwnLoops = LoopsOf<Lanes>::table();
#ifdef HETFAST_WIDE_KERNELS
  if (&kernels_for(kTile) == &kWideKernels) return kWideLoops;
#endif
  return kOwnLoops;
}

Index rows_for(Index dates) { return rounded_up(dates, kStripes * kRowMultiple) / kStripes; }

}  // namespace
}  // namespace striped

bool StripedLikelihood::serves(const VolatilityModel& model, Backcast backcast, Index dates) {
  const Process& process = *model.process;
  const auto [p, o, q] = process.orders;
  const Index plain_size = 1 + p + o + q;
  bool is_known = false;
  switch (process.family) {
    case Family::garch:
      is_known = process.size == plain_size;
      break;
    case Family::egarch:
      is_known = process.size == plain_size && std::max({p, o, q}) <= 1;
      break;
    case Family::aparch:
      is_known = process.size == plain_size + 1 && p == 1;
      break;
    case Family::other:
      break;
  }
  return is_known && model.lagged_shocks == 0 && q <= striped::kMostFeedback &&
         striped::shocks_of(model.density()) &&
         model.size() == model.mean_regressors + process.size + model.density().size() &&
         model.size() <= striped::kMostParameters && backcast.kind != Backcast::Kind::sample &&
         dates <= striped::kMostDates && process.longest_lag() <= striped::rows_for(dates);
}

StripedLikelihood::StripedLikelihood(VolatilityModel model, const Vector& y, const Columns& x,
                                     double backcast, double zero)
    : model_(std::move(model)),
      process_(*model_.process),
      loops_(striped::chosen_loops()),
      shocks_kind_(*striped::shocks_of(model_.density())),
      backcast_(backcast),
      zero_(zero),
      dates_(y.size()),
      rows_(striped::rows_for(dates_)),
      count_(rows_ * striped::kStripes),
      reach_(std::max<Index>(process_.longest_lag(), 1)),
      is_tilted_(process_.family == Family::aparch),
      own_index_(model_.size(), -1),
      x_(model_.mean_regressors),
      slope_space_(model_.density_start()),
      slopes_(model_.density_start()) {
  for (int i = 0; i < model_.density().size(); ++i) own_index_[model_.density_start() + i] = i;
  if (is_tilted_) own_index_[model_.density_start() - 1] = striped::kOwnPower;
  lay_out(y, x);
}

void StripedLikelihood::lay_out(const Vector& y, const Columns& x) {
  using namespace striped;
  const bool has_mean = !x_.empty(), in_logs = process_.is_logarithmic;
  SmallVector<double**, 64> wanted;
  const auto want = [&](bool is_needed, auto&... columns) {
    if (is_needed) (wanted.push_back(&columns), ...);
  };
  want(true, y_, is_live_, shocks_, states_, adjoints_, partials_.h_h);
  want(has_mean, partials_.e, partials_.e_e, partials_.e_h);
  want(in_logs, shares_, partials_.root);
  for (double*& column : x_) want(true, column);
  for (double*& column : slope_space_) want(true, column);
  for (Index c = 0; c < process_.channels - 1; ++c) {
    want(true, news_.value[c]);
    want(has_mean, news_.slope[c]);
    want(has_mean && !in_logs && (is_tilted_ || process_.power(nullptr) != 1.0), news_.bend[c]);
  }
  for (double*& column : by_shape_) want(is_tilted_, column);
  for (const int own : own_index_) {
    if (own < 0) continue;
    want(true, partials_.own[own], partials_.own_h[own]);
    want(has_mean, partials_.own_e[own]);
  }
  want(true, partials_.h);

  // An odd number of cache lines, so that the columns do not compete for the same sets.
  const Index pitch = ((rows_ + 2 * reach_) | 1) * kStripes;
  memory_.resize(wanted.size() * pitch + (model_.size() + 1) * kTile + kStripes);
  const auto address = reinterpret_cast<std::uintptr_t>(memory_.data()) / sizeof(double);
  double* next = memory_.data() + (kStripes - address % kStripes);
  for (double** column : wanted) *column = next + reach_ * kStripes, next += pitch;
  tiles_ = next;

  const auto stripe = [&](double* column, auto value_at) {
    for (Index lane = 0, date = 0; lane < kStripes; ++lane) {
      for (Index t = 0; t < rows_; ++t, ++date)
        column[t * kStripes + lane] = date < dates_ ? value_at(date) : 0.0;
    }
    fill_margin_before(column, 0.0);
  };
  stripe(y_, [&](Index date) { return y[date]; });
  stripe(is_live_, [](Index) { return 1.0; });
  for (std::size_t j = 0; j < x_.size(); ++j) {
    const Vector values = values_of(x[j]);
    stripe(x_[j], [&](Index date) { return -values[date]; });
  }
}

void StripedLikelihood::fill_margin_before(double* column, double before) const {
  using striped::kStripes;
  for (double* row = column - reach_ * kStripes; row < column; row += kStripes) {
    row[0] = before;
    std::memcpy(row + 1, row + count_, (kStripes - 1) * sizeof(double));
  }
}

void StripedLikelihood::fill_margin_after(double* column) const {
  using striped::kStripes;
  for (double* row = column; row < column + reach_ * kStripes; row += kStripes) {
    std::memcpy(row + count_, row + 1, (kStripes - 1) * sizeof(double));
    row[count_ + kStripes - 1] = 0.0;
  }
}

void StripedLikelihood::combine(double constant, const Products& products, double* out) const {
  loops_.combine(constant, products.data(), products.size(), 0, count_, out);
}

bool StripedLikelihood::filter(const Vector& params, bool with_derivatives) {
  using namespace striped;
  own_ = params.data() + model_.process_start();
  Products sum;
  sum.push_back({1.0, y_, nullptr});
  for (std::size_t j = 0; j < x_.size(); ++j) sum.push_back({params[j], x_[j], nullptr});
  combine(0.0, sum, shocks_);
  loops_.zero_below(zero_, count_, shocks_);

  feedback_ = {process_.orders.q, {}, nullptr, false};
  for (const Term& term : process_.terms) {
    if (term.channel == 0) feedback_.shares[term.lag - 1] = coefficient(term);
  }
  if (process_.is_logarithmic) return filter_in_logs();

  power_ = is_tilted_ ? own_[process_.size - 1] : process_.power(nullptr);
  presample_ = abs_power(backcast_, 0.5 * power_);
  const News wanted = with_derivatives ? news_ : News{{news_.value[0], news_.value[1]}, {}, {}};
  if (is_tilted_) {
    loops_.tilted_news(power_, process_.orders.o ? own_[2] : 0.0, shocks_, count_, wanted,
                       with_derivatives ? by_shape_ : nullptr);
  } else {
    loops_.power_news(power_, shocks_, count_, wanted);
  }
  fill_margin_before(news_.value[0], presample_);
  if (news_.value[1]) fill_margin_before(news_.value[1], 0.5 * presample_);
  sum.clear();
  for (const Term& term : process_.terms) {
    if (term.channel == 0) continue;
    sum.push_back({coefficient(term), lagged(news_.value[term.channel - 1], term.lag), nullptr});
  }
  combine(own_[0], sum, states_);
  const Chain chain{states_, states_, presample_};
  if (feedback_.order > 0) loops_.recur(feedback_, &chain, 1, rows_);
  return true;
}

bool StripedLikelihood::filter_in_logs() {
  using namespace striped;
  const double size = process_.orders.p ? own_[1] : 0.0, share = feedback_.shares[0];
  const double sign = process_.orders.o ? own_[1 + process_.orders.p] : 0.0;
  presample_ = std::log(backcast_);
  const LogRecurrence rule{own_[0] - size * kMeanSize, size, sign, share,
                           own_[0] + share * presample_};
  if (!loops_.recur_in_logs(rule, shocks_, rows_, guesses_, states_)) return false;
  // The padding's states may be anything, and zero times that must be zero.
  for (Index date = dates_; date < count_; ++date) states_[place_of(date)] = 0.0;
  return true;
}

double StripedLikelihood::sum_dates(const Vector& params, bool with_partials, Cusps cusps) {
  const double* const shape = params.data() + model_.density_start();
  const striped::DateInputs inputs{shocks_,
                                   states_,
                                   is_live_,
                                   power_,
                                   is_tilted_,
                                   cusps.in_density ? striped::expected_ged_bend(shape[0]) : 0.0,
                                   striped::shape_at(shocks_kind_, shape)};
  loops_.dates[static_cast<int>(shocks_kind_)][with_partials](inputs, count_, partials_, sums_);
  const bool has_variances = process_.is_logarithmic || sums_.least_state > 0.0;
  return has_variances && std::isfinite(sums_.value) ? sums_.value : -kInfinity;
}

double StripedLikelihood::value(const Vector& params) {
  return filter(params, false) ? sum_dates(params, false, {}) : -kInfinity;
}

Evaluation StripedLikelihood::evaluate(const Vector& params, const std::vector<Index>& kinks,
                                       Hurdle hurdle, Cusps cusps) {
  Evaluation result;
  if (!filter(params, true)) return result;
  result.value = sum_dates(params, true, cusps);
  if (!std::isfinite(result.value)) return result;
  if (!x_.empty() && (process_.has_kink || model_.density().has_kink)) {
    result.shocks.resize(dates_);
    for (Index first = 0, lane = 0; first < dates_; first += rows_, ++lane) {
      double* const to = result.shocks.data() + first;
      for (Index t = 0, stop = std::min(rows_, dates_ - first); t < stop; ++t)
        to[t] = shocks_[t * striped::kStripes + lane];
    }
  }
  if (result.value < hurdle.value) return result;
  if (process_.is_logarithmic) find_news_in_logs();
  find_adjoints(cusps);
  find_slopes();
  add_products(result);
  add_own_curvature(result.negative_hessian);
  if (!all_finite(result.negative_hessian) || !all_finite(result.outer)) return {};
  result.shock_gradients.setZero(model_.size(), static_cast<Index>(kinks.size()));
  for (std::size_t kink = 0; kink < kinks.size(); ++kink) {
    for (std::size_t j = 0; j < x_.size(); ++j)
      result.shock_gradients(j, kink) = x_[j][place_of(kinks[kink])];
  }
  return result;
}

Evaluation StripedLikelihood::evaluate(const Vector& params, const std::vector<Index>& kinks,
                                       Hurdle hurdle) {
  return evaluate(params, kinks, hurdle, {});
}

Evaluation StripedLikelihood::evaluate_expecting_cusps(const Vector& params) {
  return evaluate(params, {}, {},
                  {model_.has_cusp_in_news(params), model_.has_cusp_in_density(params)});
}

double StripedLikelihood::variance_floor(const Vector& params) {
  if (!std::isfinite(value(params))) return 0.0;
  return process_.variance(sums_.least_state, model_.shape_of(params).data());
}

}  // namespace hetfast
