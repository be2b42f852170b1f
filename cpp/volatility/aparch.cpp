// Asymmetric power ARCH (Ding, Granger and Engle 1993): the news is (|e| - gamma e)^delta.
#include "volatility/process.hpp"

namespace hetfast {
namespace {

class Aparch : public ProcessOf<Aparch> {
 public:
  // `orders.o` counts the gammas, which `tilted` lags have between them.
  Aparch(Orders given, double delta, bool has_common_gamma) : delta_(delta), tilted_(given.o) {
    require(given.o <= given.p, "APARCH needs o <= p");
    if (has_common_gamma) given.o = std::min<Index>(given.o, 1);
    const auto [p, o, q] = orders = given;
    if (estimates_power()) family = Family::aparch;
    size = 1 + p + o + q + estimates_power();
    channels = 1 + o + (p > tilted_);  // the lags with no gamma share one
    is_symmetric = o == 0;
    has_kink = true;
    for (Index i = 1; i <= p; ++i) terms.push_back({i, i > tilted_ ? o + 1 : std::min(i, o), i});
    for (Index i = 1; i <= q; ++i) terms.push_back({p + o + i, 0, i});
    for (Index i = 1; i <= o; ++i) shape.push_back(p + i);
    if (estimates_power()) shape.push_back(size - 1);
  }

  template <class T>
  void channels_at(const T& shock, const T&, const T* own, T* out) const {
    const T magnitude = abs_power(shock, 1.0);
    for (Index i = 0; i < channels - 1; ++i) {
      const T base = i < orders.o ? magnitude - own[i] * shock : magnitude;
      out[i] = estimates_power() ? abs_power(base, own[orders.o]) : abs_power(base, delta_);
    }
  }

  template <class T>
  void channels_before(const T& backcast, const T* own, T* out) const {
    std::fill_n(out, channels,
                estimates_power() ? abs_power(backcast, 0.5 * own[orders.o])
                                  : abs_power(backcast, 0.5 * delta_));
  }

  template <class T>
  T log_variance_of(const T& state, const T* own) const {
    if (!estimates_power()) return (2.0 / delta_) * log(state);
    return (2.0 * inverse(own[orders.o])) * log(state);
  }

  double power(const double* own) const override {
    return estimates_power() ? own[orders.o] : delta_;
  }
  Index power_position() const override { return estimates_power() ? size - 1 : -1; }

  Constraints constraints(double) const override {
    Constraints all = {at_least(0, 0.0), at_most(0, 10.0)};
    if (estimates_power()) {
      all.push_back(at_least(size - 1, kLeastPower));
      all.push_back(at_most(size - 1, kLargestPower));
    }
    std::vector<std::pair<Index, double>> weights;
    for (Index i = 1; i < size - estimates_power(); ++i) {
      if (i > orders.p && i <= orders.p + orders.o) {
        all.push_back(at_least(i, -kLargestTilt));
        all.push_back(at_most(i, kLargestTilt));
      } else {
        all.push_back(at_least(i, 0.0));
        weights.emplace_back(i, 1.0);
      }
    }
    if (!weights.empty()) all.push_back(stationarity(std::move(weights)));
    return all;
  }

  Vector start(const Guess& guess) const override {
    const auto [p, o, q] = orders;
    const double news = q == 0 ? guess.persistence : p == 0 ? 0.0 : guess.news;
    Vector params = Vector::Constant(size, 0.7 * guess.asymmetry);
    params[0] = 1.0 - guess.persistence;
    spread(news, guess.emphasis, 1, p, params);
    spread(guess.persistence - news, guess.emphasis, 1 + p + o, q, params);
    if (estimates_power()) params[size - 1] = guess.power;
    return params;
  }

  std::vector<std::shared_ptr<const Process>> nested() const override {
    auto all = Process::nested();
    if (estimates_power() && tilted_ == orders.o)
      all.insert(all.begin(), {make_garch(orders, 2.0), make_garch(orders, 1.0)});
    return all;
  }

  // A threshold model weighs a rise by alpha (1 - gamma)^delta, and a fall by the same with a plus.
  Vector embed(const Process& inner, const Vector& params) const override {
    if (inner.power_position() >= 0 || !estimates_power()) return Process::embed(inner, params);
    Vector own(size);
    own.head(size - 1) = params;
    const double delta = own[size - 1] = inner.power(nullptr);
    for (Index i = 1; i <= orders.o; ++i) {
      const double rise = abs_power(params[i], 1.0 / delta);
      const double fall = abs_power(params[i] + params[orders.p + i], 1.0 / delta);
      own[i] = abs_power(0.5 * (rise + fall), delta);
      own[orders.p + i] = own[i] > 0.0 ? (fall - rise) / (fall + rise) : 0.0;
    }
    return own;
  }

 private:
  bool estimates_power() const { return delta_ == 0.0; }

  std::shared_ptr<const Process> with_orders(Orders lower) const override {
    const bool is_common = tilted_ > orders.o;
    if (is_common && lower.o > 0) lower.o = tilted_;
    return lower.o <= lower.p && lower.p > 0 ? make_aparch(lower, delta_, is_common) : nullptr;
  }

  double delta_;
  Index tilted_;
};

}  // namespace

std::shared_ptr<const Process> make_aparch(Orders orders, double delta, bool has_common_gamma) {
  return std::make_shared<Aparch>(orders, delta, has_common_gamma);
}

}  // namespace hetfast
