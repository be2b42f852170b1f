// Exponential GARCH (Nelson 1991). As in arch, |z| is centred on its mean under normality.
#include "volatility/process.hpp"

namespace hetfast {
namespace {

constexpr double kMeanAbsoluteNormal = 0.79788456080286535588;

class Egarch : public ProcessOf<Egarch> {
 public:
  explicit Egarch(Orders given) {
    const auto [p, o, q] = orders = given;
    family = Family::egarch;
    size = 1 + p + o + q;
    channels = 3;
    is_logarithmic = true;
    is_symmetric = o == 0;
    has_kink = p > 0;
    for (Index i = 1; i <= p; ++i) terms.push_back({i, 1, i});
    for (Index i = 1; i <= o; ++i) terms.push_back({p + i, 2, i});
    for (Index i = 1; i <= q; ++i) terms.push_back({p + o + i, 0, i});
  }

  template <class T>
  void channels_at(const T& shock, const T& state, const T*, T* out) const {
    out[1] = shock * exp(-0.5 * state);
    out[0] = abs_power(out[1], 1.0) - kMeanAbsoluteNormal;
  }

  template <class T>
  void channels_before(const T& backcast, const T*, T* out) const {
    out[0] = log(backcast);
    out[1] = out[2] = 0.0 * backcast;
  }

  template <class T>
  T log_variance_of(const T& state, const T*) const {
    return state;
  }

  // arch also bounds omega, in a way that depends on the units of the data.
  Constraints constraints(double) const override {
    Constraints all;
    std::vector<std::pair<Index, double>> weights;
    for (Index i = size - orders.q; i < size; ++i) {
      all.push_back(at_least(i, 0.0));
      weights.emplace_back(i, 1.0);
    }
    if (orders.q > 0) all.push_back(stationarity(std::move(weights)));
    return all;
  }

  Vector start(const Guess& guess) const override {
    const auto [p, o, q] = orders;
    const double news = q == 0 ? 0.5 * guess.persistence : 1.5 * guess.news;
    Vector params = Vector::Zero(size);
    spread(news, guess.emphasis, 1, p, params);
    spread(-0.5 * news * guess.asymmetry, guess.emphasis, 1 + p, o, params);
    spread(guess.persistence, guess.emphasis, 1 + p + o, q, params);
    return params;
  }

 private:
  std::shared_ptr<const Process> with_orders(Orders lower) const override {
    return make_egarch(lower);
  }
};

}  // namespace

std::shared_ptr<const Process> make_egarch(Orders orders) {
  return std::make_shared<Egarch>(orders);
}

}  // namespace hetfast
