// Asymmetric power ARCH (Ding, Granger and Engle 1993): the news is (|e| - gamma e)^delta.
#include "volatility/process.hpp"

namespace hetfast {
namespace {

constexpr double kLargestGamma = 0.9997;

class Aparch : public ProcessOf<Aparch> {
 public:
  explicit Aparch(Orders given) {
    const auto [p, o, q] = orders = given;
    require(o <= p, "APARCH needs o <= p");
    size = 2 + p + o + q;
    channels = 1 + std::min(p, o + 1);  // the lags with no gamma share one
    is_symmetric = o == 0;
    has_kink = true;
    for (Index i = 1; i <= p; ++i) terms.push_back({i, std::min(i, o + 1), i});
    for (Index i = 1; i <= q; ++i) terms.push_back({p + o + i, 0, i});
    for (Index i = 1; i <= o; ++i) shape.push_back(p + i);
    shape.push_back(size - 1);
  }

  template <class T>
  void channels_at(const T& shock, const T&, const T* own, T* out) const {
    const T magnitude = abs_power(shock, 1.0);
    for (Index i = 0; i < channels - 1; ++i) {
      out[i] = abs_power(i < orders.o ? magnitude - own[i] * shock : magnitude, own[orders.o]);
    }
  }

  template <class T>
  void channels_before(const T& backcast, const T* own, T* out) const {
    std::fill_n(out, channels, abs_power(backcast, 0.5 * own[orders.o]));
  }

  template <class T>
  T log_variance_of(const T& state, const T* own) const {
    return (2.0 * inverse(own[orders.o])) * log(state);
  }

  double power(const double* own) const override { return own[orders.o]; }
  Index power_position() const override { return size - 1; }

  Constraints constraints(double) const override {
    Constraints all = {at_least(0, 0.0), at_most(0, 10.0), at_least(size - 1, 0.05),
                       at_most(size - 1, 4.0)};
    std::vector<std::pair<Index, double>> weights;
    for (Index i = 1; i < size - 1; ++i) {
      if (i > orders.p && i <= orders.p + orders.o) {
        all.push_back(at_least(i, -kLargestGamma));
        all.push_back(at_most(i, kLargestGamma));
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
    params[size - 1] = guess.power;
    return params;
  }

  std::vector<std::shared_ptr<const Process>> nested() const override {
    auto all = Process::nested();
    all.insert(all.begin(), {make_garch(orders, 2.0), make_garch(orders, 1.0)});
    return all;
  }

  // A threshold model weighs a rise by alpha (1 - gamma)^delta, and a fall by the same with a plus.
  Vector embed(const Process& inner, const Vector& params) const override {
    if (inner.power_position() >= 0) return Process::embed(inner, params);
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
  std::shared_ptr<const Process> with_orders(Orders lower) const override {
    return lower.o <= lower.p && lower.p > 0 ? make_aparch(lower) : nullptr;
  }
};

}  // namespace

std::shared_ptr<const Process> make_aparch(Orders orders) {
  return std::make_shared<Aparch>(orders);
}

}  // namespace hetfast
