// An ARCH whose weight on lag j is proportional to Gamma(j + theta) / Gamma(j + 1).
#include "volatility/squares.hpp"

namespace hetfast {
namespace {

class Midas : public CurvesOnSquares<Midas> {
 public:
  Midas(Index lags, bool is_asymmetric) {
    orders = {1, is_asymmetric, 0};
    size = 3 + orders.o;
    channels = 2 + orders.o;
    curve_lags = lags;
    is_symmetric = !is_asymmetric;
  }

  template <class T>
  Curves<T> curves_at(const T* own) const {
    std::vector<T> shares(curve_lags, T(1.0));
    T total(1.0);
    for (Index j = 1; j < curve_lags; ++j) {
      shares[j] = (1.0 / (j + 1.0)) * (own[size - 1] + T(j)) * shares[j - 1];
      total = total + shares[j];
    }
    Curves<T> all{own[0], std::vector<std::vector<T>>(channels)};
    for (Index c = 1; c < channels; ++c) {
      const T factor = own[c] * inverse(total);
      for (const T& share : shares) all.weights[c].push_back(factor * share);
    }
    return all;
  }

  // Those of GJR without its lagged variance, and theta's.
  Constraints constraints(double level) const override {
    Constraints all = make_garch(orders, 2.0)->constraints(level);
    all.push_back(at_least(size - 1, 0.0));
    all.push_back(at_most(size - 1, 1.0));
    return all;
  }

  Vector start(const Guess& guess) const override {
    Vector params(size);
    params.head(size - 1) = make_garch(orders, 2.0)->start(guess);
    params[0] = 1.0 - 0.85 * guess.persistence;
    params.segment(1, size - 2) *= 0.85;
    params[size - 1] = std::max(0.05, 0.7 - 2.0 * guess.news);
    return params;
  }

  std::vector<Index> news_positions() const override {
    return is_symmetric ? std::vector<Index>{1} : std::vector<Index>{1, 2};
  }

  std::vector<std::shared_ptr<const Process>> nested() const override {
    if (is_symmetric) return {};
    return {make_midas(curve_lags, false)};
  }

  Vector embed(const Process& inner, const Vector& params) const override {
    Vector own = Vector::Zero(size);
    own.head(inner.size - 1) = params.head(inner.size - 1);
    own[size - 1] = params[inner.size - 1];
    return own;
  }
};

}  // namespace

std::shared_ptr<const Process> make_midas(Index lags, bool is_asymmetric) {
  return std::make_shared<Midas>(lags, is_asymmetric);
}

}  // namespace hetfast
