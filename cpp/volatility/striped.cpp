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

constexpr Index kMostDates = 1 << 18, kMostParameters = 40;
// The columns of products are formed so many values at a time, within the first-level cache.
constexpr Index kTile = 256;

const Loops& chosen_loops() {
  static constexpr Loops kOwnLoops = LoopsOf<Lanes>::table();
#ifdef HETFAST_WIDE_KERNELS
  if (&kernels_for(kTile) == &kWideKernels) return kWideLoops;
#endif
  return kOwnLoops;
}

Index rounded_up(Index count, Index multiple) {
  return (count + multiple - 1) / multiple * multiple;
}
Index rows_for(Index dates) { return rounded_up(dates, kStripes * kRowMultiple) / kStripes; }

const double* lagged(const double* column, Index lag) { return column - lag * kStripes; }
const double* led(const double* column, Index lead) { return column + lead * kStripes; }

// Columns that are sums of products, to be formed a tile at a time.
class TileColumns {
 public:
  explicit TileColumns(double* space) : space_(space) {}

  void add(double factor, const double* a, const double* b = nullptr) {
    products_.push_back({factor, a, b});
  }
  // Ends the column of this parameter, unless it has no terms.
  void close(Index parameter) {
    const Index begin = ends_.empty() ? 0 : ends_.back();
    if (products_.size() == begin) return;
    const Product& only = products_.back();
    const bool is_plain = products_.size() == begin + 1 && only.factor == 1.0 && !only.b;
    plain_.push_back(is_plain ? only.a : nullptr);
    ends_.push_back(products_.size());
    parameters.push_back(parameter);
  }
  Index size() const { return ends_.size(); }
  // The kernels take columns four at a time.
  Index height() const { return rounded_up(size(), 4); }

  Inputs form(const Loops& loops, Index first, Index count) {
    for (Index j = 0, begin = 0; j < size(); begin = ends_[j++]) {
      double* const out = space_ + j * kTile;
      if (!plain_[j]) loops.combine(0.0, &products_[begin], ends_[j] - begin, first, count, out);
      formed_[j] = plain_[j] ? plain_[j] + first : out;
    }
    for (Index j = size(); j < height(); ++j) formed_[j] = formed_[0];
    return formed_;
  }

  SmallVector<Index> parameters;

 private:
  double* space_;
  SmallVector<Product, 64> products_;
  SmallVector<Index> ends_;
  SmallVector<const double*> plain_;
  const double* formed_[kMostParameters + 4];
};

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
  want(in_logs, shares_);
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
  if (process_.is_logarithmic) return filter_in_logs(with_derivatives);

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

bool StripedLikelihood::filter_in_logs(bool with_derivatives) {
  using namespace striped;
  const double size = process_.orders.p ? own_[1] : 0.0, share = feedback_.shares[0];
  const double sign = process_.orders.o ? own_[1 + process_.orders.p] : 0.0;
  presample_ = std::log(backcast_);
  const LogRecurrence rule{own_[0] - size * kMeanSize, size, sign, share,
                           own_[0] + share * presample_};
  if (!loops_.recur_in_logs(rule, shocks_, rows_, guesses_, states_)) return false;
  // The padding's states may be anything, and zero times that must be zero.
  for (Index date = dates_; date < count_; ++date) states_[place_of(date)] = 0.0;
  if (!with_derivatives) return true;
  loops_.standardised_news(shocks_, states_, count_, news_);
  fill_margin_before(states_, presample_);
  for (double* channel : news_.value) fill_margin_before(channel, 0.0);
  Products sum;
  sum.push_back({-0.5 * size, news_.value[0], nullptr});
  sum.push_back({-0.5 * sign, news_.value[1], nullptr});
  combine(share - 0.5 * size * kMeanSize, sum, shares_);
  fill_margin_before(shares_, 0.0);
  feedback_.order = 1;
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

// Also adds the curvature of the news, weighted by the adjoints, to that of the dates.
void StripedLikelihood::find_adjoints(Cusps cusps) {
  using namespace striped;
  Recurrence backwards = feedback_;
  backwards.is_backwards = true;
  backwards.varying = shares_;
  const Chain chain{partials_.h, adjoints_, 0.0};
  if (backwards.order > 0) {
    loops_.recur(backwards, &chain, 1, rows_);
  } else {
    std::copy_n(partials_.h, count_, adjoints_);
  }
  fill_margin_after(adjoints_);

  const auto add_news = [&](double factor, double* const(&channels)[2], double* to) {
    Products sum;
    sum.push_back({1.0, to, nullptr});
    for (const Term& term : process_.terms) {
      if (term.channel == 0) continue;
      sum.push_back(
          {factor * coefficient(term), led(adjoints_, term.lag), channels[term.channel - 1]});
    }
    combine(0.0, sum, to);
  };
  if (news_.bend[0] && !cusps.in_news) add_news(1.0, news_.bend, partials_.e_e);
  if (!process_.is_logarithmic) return;
  if (partials_.e) add_news(-0.5, news_.slope, partials_.e_h);
  Products sum;
  sum.push_back({1.0, partials_.h_h, nullptr});
  sum.push_back({0.5 * feedback_.shares[0], led(adjoints_, 1), nullptr});
  sum.push_back({-0.5, led(adjoints_, 1), shares_});
  combine(0.0, sum, partials_.h_h);
}

void StripedLikelihood::find_slopes() {
  using namespace striped;
  const Index omega = model_.process_start(), size = model_.density_start();
  SmallVector<Chain> chains(size);
  const auto feed = [&](Index j, const double* in, double before = 0.0) {
    chains[j] = {in, slope_space_[j], before};
  };
  for (double* slope : news_.slope) {
    if (slope) fill_margin_before(slope, 0.0);
  }
  Products sum;
  for (Index j = 0; j < omega; ++j, sum.clear()) {
    for (const Term& term : process_.terms) {
      if (term.channel == 0) continue;
      sum.push_back({coefficient(term), lagged(news_.slope[term.channel - 1], term.lag),
                     lagged(x_[j], term.lag)});
    }
    combine(0.0, sum, slope_space_[j]);
    feed(j, slope_space_[j]);
  }
  feed(omega, is_live_);
  for (const Term& term : process_.terms) {
    feed(omega + term.coefficient,
         lagged(term.channel == 0 ? states_ : news_.value[term.channel - 1], term.lag));
  }
  const auto feed_shape = [&](Index j, double* by_shape, double before) {
    fill_margin_before(by_shape, before);
    const Product news{own_[1], lagged(by_shape, 1), nullptr};
    loops_.combine(0.0, &news, 1, 0, count_, slope_space_[j]);
    feed(j, slope_space_[j], before);
  };
  if (is_tilted_ && process_.orders.o) feed_shape(omega + 2, by_shape_[kG], 0.0);
  if (is_tilted_) feed_shape(size - 1, by_shape_[kP], 0.5 * std::log(backcast_) * presample_);

  Recurrence forwards = feedback_;
  if (shares_) forwards.varying = lagged(shares_, 1);
  if (forwards.order > 0) loops_.recur(forwards, chains.data(), size, rows_);
  for (Index j = 0; j < size; ++j) slopes_[j] = forwards.order > 0 ? chains[j].out : chains[j].in;
}

// But for the terms of `add_own_curvature`, the Hessian is a matrix plus its transpose: the state's
// slopes times the columns `with_state`, and the shock's times those `with_shock`.
void StripedLikelihood::add_products(Evaluation& out) {
  using namespace striped;
  const Index size = model_.size(), omega = model_.process_start(), moving = model_.density_start();
  SmallVector<const Term*> term_of(size);
  std::fill(term_of.begin(), term_of.end(), nullptr);
  for (const Term& term : process_.terms) term_of[omega + term.coefficient] = &term;

  TileColumns scores(tiles_), with_state(tiles_), with_shock(tiles_);
  for (Index j = 0; j < size; ++j) {
    if (j < moving) {
      scores.add(1.0, partials_.h, slopes_[j]);
      with_state.add(0.5, partials_.h_h, slopes_[j]);
    }
    if (j < omega) {
      scores.add(1.0, partials_.e, x_[j]);
      with_state.add(1.0, partials_.e_h, x_[j]);
      with_shock.add(0.5, partials_.e_e, x_[j]);
    } else if (const int own = own_index_[j]; own >= 0) {
      scores.add(1.0, partials_.own[own]);
      with_state.add(1.0, partials_.own_h[own]);
      with_shock.add(1.0, partials_.own_e[own]);
      if (own == kOwnPower) with_shock.add(own_[1], led(adjoints_, 1), by_shape_[kShockP]);
    } else if (const Term* term = term_of[j]) {
      const double* const worth = led(adjoints_, term->lag);
      if (term->channel == 0) with_state.add(1.0, worth);
      if (term->channel > 0) with_shock.add(1.0, worth, news_.slope[term->channel - 1]);
      if (term->channel > 0 && shares_) with_state.add(-0.5, worth, news_.value[term->channel - 1]);
      if (term->channel == 1 && shares_) with_state.add(-0.5 * kMeanSize, worth);
    } else if (j > omega) {  // APARCH's gamma
      with_shock.add(own_[1], led(adjoints_, 1), by_shape_[kShockG]);
    }
    scores.close(j), with_state.close(j), with_shock.close(j);
  }
  scores.add(1.0, is_live_);
  scores.close(size);

  const Index side = size + 1, tall = with_state.height(), low = with_shock.height();
  SmallVector<double, 512> sums(side * side + tall * moving + low * omega);
  std::fill(sums.begin(), sums.end(), 0.0);
  double* const outer = sums.data();
  double* const by_state = outer + side * side;
  double* const by_shock = by_state + tall * moving;
  const auto& kernels = kernels_for(kTile);
  Lookahead nothing{nullptr, nullptr, reinterpret_cast<const char*>(tiles_)};
  const double* across[kMostParameters];
  for (Index first = 0; first < count_; first += kTile) {
    const Index count = std::min(kTile, count_ - first);
    kernels.add_cross_products(scores.form(loops_, first, count), side, count, nothing, outer);
    for (Index j = 0; j < moving; ++j) across[j] = slopes_[j] + first;
    kernels.add_products(with_state.form(loops_, first, count), tall, across, moving, count,
                         nothing, by_state);
    if (omega == 0) continue;
    for (Index j = 0; j < omega; ++j) across[j] = x_[j] + first;
    kernels.add_products(with_shock.form(loops_, first, count), low, across, omega, count, nothing,
                         by_shock);
  }

  out.score.resize(size);
  out.outer.resize(size, size);
  Matrix& hessian = out.negative_hessian.setZero(size, size);
  const auto subtract = [&](Index i, Index j, double x) { hessian(i, j) -= x, hessian(j, i) -= x; };
  for (Index j = 0; j < size; ++j) {
    out.score[j] = outer[size + j * side];
    for (Index i = j; i < size; ++i) out.outer(i, j) = out.outer(j, i) = outer[i + j * side];
    for (Index i = 0; i < size && j < moving; ++i) subtract(i, j, by_state[i + j * tall]);
    for (Index i = 0; i < with_shock.size() && j < omega; ++i)
      subtract(with_shock.parameters[i], j, by_shock[i + j * low]);
  }
}

// The second derivatives that pass through neither the state nor the shock.
void StripedLikelihood::add_own_curvature(Matrix& hessian) const {
  using namespace striped;
  const auto subtract = [&](Index i, Index j, double x) {
    hessian(i, j) -= x;
    if (i != j) hessian(j, i) -= x;
  };
  const Index power = model_.density_start() - 1, alpha = model_.process_start() + 1;
  for (Index i = power; i < hessian.rows(); ++i) {
    for (Index j = power; j < hessian.rows(); ++j) {
      const int a = own_index_[i], b = own_index_[j];
      if (b >= 0 && a >= b) subtract(i, j, sums_.own_own[a][b]);
    }
  }
  if (!is_tilted_) return;

  const double* const columns[] = {by_shape_[kG],  by_shape_[kP], by_shape_[kGG], by_shape_[kGP],
                                   by_shape_[kPP], by_shape_[kG], by_shape_[kG],  by_shape_[kG]};
  const double* const worth = led(adjoints_, 1);
  double totals[8] = {};
  Lookahead nothing{nullptr, nullptr, reinterpret_cast<const char*>(worth)};
  kernels_for(kTile).add_products(columns, 8, &worth, 1, count_, nothing, totals);
  subtract(alpha, power, totals[kP]);
  subtract(power, power, own_[1] * totals[kPP]);
  if (const Index gamma = alpha + 1; process_.orders.o) {
    subtract(alpha, gamma, totals[kG]);
    subtract(gamma, gamma, own_[1] * totals[kGG]);
    subtract(gamma, power, own_[1] * totals[kGP]);
  }
  const double rate = 0.5 * std::log(backcast_);  // of the presample's growth with the power
  for (const Term& term : process_.terms) {
    double slope = 0.0;
    for (Index t = 0; t < term.lag; ++t) slope += adjoints_[t * kStripes] * rate * presample_;
    subtract(model_.process_start() + term.coefficient, power, slope);
    subtract(power, power, coefficient(term) * rate * slope);
  }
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
