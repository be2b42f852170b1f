// Fractionally integrated GARCH (Baillie, Bollerslev and Mikkelsen 1996) and APARCH (Tse 1998), as
// an ARCH whose weights 1 - (1 - phi L)(1 - L)^d / (1 - beta L) are cut off after many lags.
#include <numeric>

#include "volatility/process.hpp"

namespace hetfast {
namespace {

class Figarch : public CurvedProcessOf<Figarch> {
 public:
  // A `power` of zero is estimated.
  Figarch(Orders given, double exponent, double start_power, Index truncation)
      : power_(exponent), backcast_power_(start_power) {
    const auto [p, o, q] = orders = given;
    require(std::max({p, o, q}) <= 1, "FIGARCH's orders are 0 or 1");
    size = 2 + p + q;
    if (o) shape.push_back(size++);
    if (estimates_power()) shape.push_back(size++);
    channels = 2;
    curve_lags = truncation;
    is_symmetric = o == 0;
    has_kink = o > 0 || power_ < 2.0;
  }

  template <class T>
  Curves<T> curves_at(const T* own) const {
    const T phi = orders.p ? own[1] : T(0.0), d = own[d_position()];
    const T beta = orders.q ? own[d_position() + 1] : T(0.0);
    Curves<T> all{own[0] * inverse(T(1.0) - beta), {{}, {}}};
    std::vector<T>& weights = all.weights[1];
    weights.reserve(curve_lags);
    weights.push_back(phi - beta + d);
    T fractional = d;  // the weight of 1 - (1 - L)^d
    for (Index l = 1; l < curve_lags; ++l) {
      const T next = (1.0 / (l + 1.0)) * (T(l) - d) * fractional;
      weights.push_back(beta * weights.back() + (next - phi * fractional));
      fractional = next;
    }
    return all;
  }

  template <class T>
  void channels_at(const T& shock, const T&, const T* own, T* out) const {
    const T tilted = orders.o ? abs_power(shock, 1.0) - own[0] * shock : shock;
    out[0] = estimates_power() ? abs_power(tilted, own[orders.o]) : abs_power(tilted, power_);
  }

  template <class T>
  void channels_before(const T& backcast, const T* own, T* out) const {
    out[0] = out[1] = estimates_power() ? abs_power(backcast, 0.5 * own[orders.o])
                                        : abs_power(backcast, 0.5 * power_);
  }

  template <class T>
  T log_variance_of(const T& state, const T* own) const {
    if (estimates_power()) return (2.0 * inverse(own[orders.o])) * log(state);
    return power_ == 2.0 ? log(state) : (2.0 / power_) * log(state);
  }

  double power(const double* own) const override {
    return estimates_power() ? own[orders.o] : power_;
  }
  Index power_position() const override { return estimates_power() ? size - 1 : -1; }
  double backcast_power() const override { return backcast_power_; }

  // arch's, under which no weight is negative.
  Constraints constraints(double level) const override {
    constexpr double kBelowOne = 1.0 - 1.4901161193847656e-8;
    const Index d = d_position();
    Constraints all = {at_least(0, 0.0), at_most(0, 10.0 * level), at_least(d, 0.0),
                       at_most(d, kBelowOne)};
    if (orders.p) {
      all.push_back(at_least(1, 0.0));
      all.push_back({Constraint::Kind::upper, {{1, -2.0}, {d, -1.0}}, -1.0});
    }
    if (orders.q) {
      all.push_back(at_least(d + 1, 0.0));
      all.push_back({Constraint::Kind::lower, {{d, 1.0}, {d + 1, -1.0}}, 0.0});
      if (orders.p) all.back().entries.insert(all.back().entries.begin(), {1, 1.0});
    }
    if (orders.o) {
      all.push_back(at_least(shape[0], -kLargestTilt));
      all.push_back(at_most(shape[0], kLargestTilt));
    }
    if (estimates_power()) {
      all.push_back(at_least(size - 1, kLeastPower));
      all.push_back(at_most(size - 1, kLargestPower));
    }
    return all;
  }

  // The news is the first weight, and d rises with the persistence.
  Vector start(const Guess& guess) const override {
    const double rate = guess.persistence;
    double d = rate > 0.998 ? 0.99 : rate > 0.99 ? 0.75 : rate > 0.95 ? 0.5 : 0.35 * rate;
    if (guess.emphasis > 0) d *= 0.2;
    if (!orders.q) d = std::min(d, 0.05 + 0.25 * rate);
    const double share = !orders.q ? 0.1 : guess.emphasis > 0 ? 1.0 : guess.emphasis ? 0.05 : 0.6;
    const double phi = orders.p ? share * 0.5 * (1.0 - d) : 0.0;
    Vector params = Vector::Zero(size);
    if (orders.p) params[1] = phi;
    params[d_position()] = d;
    const double beta = orders.q ? std::max(0.0, phi + d - std::max(guess.news, 0.01)) : 0.0;
    if (orders.q) params[d_position() + 1] = beta;
    if (orders.o) params[shape[0]] = 0.7 * guess.asymmetry;
    if (estimates_power()) params[size - 1] = guess.power;
    const std::vector<double> weights = curves_at(params.data()).weights[1];
    // As d nears one the weights leave nothing for omega, and a climb from there would crawl.
    const double left = 1.0 - std::accumulate(weights.begin(), weights.end(), 0.0);
    params[0] = (1.0 - beta) * std::max(left, 0.08 * d * d);
    return params;
  }

  // With d near one the process is an integrated GARCH, which often has a maximum of its own.
  std::optional<Guess> rival_guess() const override {
    if (!orders.q) return std::nullopt;
    return Guess{0.09, 1.0, 0.8, 1.3};
  }
  // With d near zero it is a GARCH, whose beta is below phi.
  std::vector<Guess> own_guesses() const override {
    return {{0.01, 0.1, 0.0, 1.5, 1}, {0.01, 0.0, 0.0, 1.5, 1}};
  }
  std::vector<Index> news_positions() const override { return {d_position()}; }

  Vector embed(const Process& inner, const Vector& params) const override {
    const auto [p, o, q] = inner.orders;
    Vector own = Vector::Zero(size);
    own.head(1 + p) = params.head(1 + p);
    own.segment(d_position(), 1 + q) = params.segment(1 + p, 1 + q);
    if (o) own[shape[0]] = params[inner.shape[0]];
    if (estimates_power()) own[size - 1] = params[inner.size - 1];
    return own;
  }

 private:
  bool estimates_power() const { return power_ == 0.0; }
  Index d_position() const { return 1 + orders.p; }

  std::shared_ptr<const Process> with_orders(Orders lower) const override {
    return std::make_shared<Figarch>(lower, power_, backcast_power_, curve_lags);
  }

  double power_, backcast_power_;
};

}  // namespace

std::shared_ptr<const Process> make_figarch(Orders orders, double power, Index truncation) {
  return std::make_shared<Figarch>(Orders{orders.p, 0, orders.q}, power, power, truncation);
}

std::shared_ptr<const Process> make_fiaparch(Orders orders, double delta, Index truncation) {
  return std::make_shared<Figarch>(orders, delta, 2.0, truncation);
}

}  // namespace hetfast
