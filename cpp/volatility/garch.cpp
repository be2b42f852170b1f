// GARCH (Bollerslev 1986) in any fixed power, with the asymmetric terms of Glosten, Jagannathan and
// Runkle (1993) and Zakoian (1994). With no terms at all the variance is constant.
#include "volatility/process.hpp"

namespace hetfast {
namespace {

class Garch : public ProcessOf<Garch> {
 public:
  Garch(Orders given, double exponent) : power_(exponent), arch_weights_(given.p, 1.0) {
    family = Family::garch;
    orders = given;
    const auto [p, o, q] = orders;
    size = 1 + p + o + q;
    channels = o > 0 ? 3 : 2;
    is_symmetric = o == 0;
    has_kink = power_ < 2.0;
    for (Index i = 1; i <= p; ++i) terms.push_back({i, 1, i});
    for (Index i = 1; i <= o; ++i) terms.push_back({p + i, 2, i});
    for (Index i = 1; i <= q; ++i) terms.push_back({p + o + i, 0, i});
  }

  // Gives each ARCH coefficient its own weights on the lags.
  void weight_lags(const std::vector<std::vector<double>>& weights) {
    family = Family::other;
    lag_weights_ = weights;
    terms.erase(terms.begin(), terms.begin() + orders.p);
    for (Index i = 0; i < orders.p; ++i) {
      Index lag = 0;
      arch_weights_[i] = 0.0;
      for (const double weight : weights[i]) {
        terms.push_back({1 + i, 1, ++lag, weight});
        arch_weights_[i] += weight;
      }
      require(arch_weights_[i] > 0.0, "the weights on the lags must have a positive sum");
    }
  }

  template <class T>
  void channels_at(const T& shock, const T&, const T*, T* out) const {
    out[0] = abs_power(shock, power_);
    if (channels > 2) out[1] = is_negative(shock) * out[0];
  }

  template <class T>
  void channels_before(const T& backcast, const T*, T* out) const {
    out[0] = out[1] = abs_power(backcast, power_ / 2.0);
    if (channels > 2) out[2] = 0.5 * out[0];
  }

  template <class T>
  T log_variance_of(const T& state, const T*) const {
    return power_ == 2.0 ? log(state) : (2.0 / power_) * log(state);
  }

  double power(const double*) const override { return power_; }
  double backcast_power() const override { return power_; }

  Constraints constraints(double level) const override {
    const auto [p, o, q] = orders;
    Constraints all = {at_least(0, 1e-8 * level), at_most(0, 10.0 * level)};
    std::vector<std::pair<Index, double>> weights;
    for (Index i = 1; i < size; ++i) {
      const bool is_gamma = i > p && i <= p + o;
      weights.emplace_back(i, i <= p ? arch_weights_[i - 1] : is_gamma ? 0.5 : 1.0);
      if (is_gamma && i - p <= p) {
        all.push_back({Constraint::Kind::lower, {{i - p, 1.0}, {i, 1.0}}, 0.0});
        all.push_back(at_most(i - p, 1.0));
      } else {
        all.push_back(at_least(i, 0.0));
      }
    }
    if (size > 1) all.push_back(stationarity(std::move(weights)));
    return all;
  }

  Vector start(const Guess& guess) const override {
    const auto [p, o, q] = orders;
    const double news = p + o == 0 ? 0.0 : q == 0 ? guess.persistence : guess.news;
    const double persistence = q == 0 ? news : guess.persistence;
    const double gamma_share = p == 0 ? 1.0 : o == 0 ? 0.0 : std::max(guess.asymmetry, 0.0);
    Vector params(size);
    params[0] = 1.0 - persistence;
    spread(news * (1.0 - gamma_share), guess.emphasis, 1, p, params);
    spread(news * gamma_share * 2.0, guess.emphasis, 1 + p, o, params);
    spread(persistence - news, guess.emphasis, 1 + p + o, q, params);
    for (Index i = 0; i < p; ++i) params[1 + i] /= arch_weights_[i];
    return params;
  }

 private:
  std::shared_ptr<const Process> with_orders(Orders lower) const override {
    if (lag_weights_.empty()) return make_garch(lower, power_);
    return make_weighted_arch({lag_weights_.begin(), lag_weights_.begin() + lower.p}, lower.q);
  }

  double power_;
  std::vector<std::vector<double>> lag_weights_;
  std::vector<double> arch_weights_;  // each ARCH coefficient's weight in the persistence
};

}  // namespace

std::shared_ptr<const Process> make_garch(Orders orders, double power) {
  return std::make_shared<Garch>(orders, power);
}

std::shared_ptr<const Process> make_weighted_arch(const std::vector<std::vector<double>>& weights,
                                                  Index q) {
  const auto process =
      std::make_shared<Garch>(Orders{static_cast<Index>(weights.size()), 0, q}, 2.0);
  process->weight_lags(weights);
  return process;
}

}  // namespace hetfast
