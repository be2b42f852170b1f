// The second and third sweeps of StripedLikelihood, which give its score and Hessian.
#include "volatility/striped.hpp"

namespace hetfast {
namespace striped {
namespace {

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

// EGARCH's news serve only the derivatives.
void StripedLikelihood::find_news_in_logs() {
  using namespace striped;
  const double size = process_.orders.p ? own_[1] : 0.0, share = feedback_.shares[0];
  const double sign = process_.orders.o ? own_[1 + process_.orders.p] : 0.0;
  loops_.standardised_news(shocks_, partials_.root, count_, news_);
  fill_margin_before(states_, presample_);
  for (double* channel : news_.value) fill_margin_before(channel, 0.0);
  Products sum;
  sum.push_back({-0.5 * size, news_.value[0], nullptr});
  sum.push_back({-0.5 * sign, news_.value[1], nullptr});
  combine(share - 0.5 * size * kMeanSize, sum, shares_);
  fill_margin_before(shares_, 0.0);
  feedback_.order = 1;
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

}  // namespace hetfast
