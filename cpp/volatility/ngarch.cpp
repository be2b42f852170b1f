// Nonlinear asymmetric GARCH (Engle and Ng 1993): the news is (e - theta sigma)^2.
#include "volatility/process.hpp"

namespace hetfast {
namespace {

constexpr double kLargestShift = 5.0;

class Ngarch : public ProcessOf<Ngarch> {
 public:
  explicit Ngarch(Orders given) {
    const auto [p, o, q] = orders = given;
    size = 1 + p + o + q;
    channels = 1 + std::min(p, o + 1);  // the lags with no theta share one
    is_symmetric = false;
    for (Index i = 1; i <= p; ++i) terms.push_back({i, std::min(i, o + 1), i});
    for (Index i = 1; i <= q; ++i) terms.push_back({p + o + i, 0, i});
    for (Index i = 1; i <= o; ++i) shape.push_back(p + i);
  }

  template <class T>
  void channels_at(const T& shock, const T& state, const T* own, T* out) const {
    const T volatility = sqrt(state);
    for (Index i = 0; i < channels - 1; ++i)
      out[i] = abs_power(i < orders.o ? shock - own[i] * volatility : shock, 2.0);
  }

  template <class T>
  void channels_before(const T& backcast, const T* own, T* out) const {
    std::fill_n(out, channels, backcast);
    for (Index i = 0; i < orders.o; ++i) out[1 + i] = (own[i] * own[i] + 1.0) * backcast;
  }

  template <class T>
  T log_variance_of(const T& state, const T*) const {
    return log(state);
  }

  double expected_share(Index channel, const double* own, double) const override {
    return channel == 0 || channel > orders.o ? 1.0 : 1.0 + own[channel - 1] * own[channel - 1];
  }

  // As in arch. The true condition for stationarity, which is stricter, is not linear.
  Constraints constraints(double level) const override {
    Constraints all = {at_least(0, 1e-8 * level), at_most(0, 10.0 * level)};
    std::vector<std::pair<Index, double>> weights;
    for (const Term& term : terms) {
      all.push_back(at_least(term.coefficient, 0.0));
      weights.emplace_back(term.coefficient, 1.0);
    }
    for (const Index theta : shape) {
      all.push_back(at_least(theta, -kLargestShift));
      all.push_back(at_most(theta, kLargestShift));
    }
    all.push_back(stationarity(std::move(weights)));
    return all;
  }

  Vector start(const Guess& guess) const override {
    const auto [p, o, q] = orders;
    const double news = q == 0 ? guess.persistence : guess.news, theta = 1.5 * guess.asymmetry;
    Vector params = Vector::Constant(size, theta);
    params[0] = 1.0 - guess.persistence;
    spread(news, guess.emphasis, 1, p, params);
    for (Index i = 1; i <= o; ++i) params[i] /= 1.0 + theta * theta;
    spread(guess.persistence - news, guess.emphasis, 1 + p + o, q, params);
    return params;
  }

  // A weak response can lie far out along theta, on either side.
  std::vector<Guess> own_guesses() const override {
    return {{0.05, 0.99, -2.5}, {0.05, 0.99, 2.5}};
  }

 private:
  std::shared_ptr<const Process> with_orders(Orders lower) const override {
    return lower.o <= lower.p && lower.p > 0 ? make_ngarch(lower) : nullptr;
  }
};

}  // namespace

std::shared_ptr<const Process> make_ngarch(Orders orders) {
  require(orders.o <= orders.p, "NGARCH needs o <= p");
  if (orders.o == 0) return make_garch(orders, 2.0);
  return std::make_shared<Ngarch>(orders);
}

}  // namespace hetfast
