// Variances with no constant: an exponentially weighted mean of the squared shocks, a mixture of
// several such (Zumbach 2007), and a multiple of a given series.
#include "volatility/squares.hpp"

namespace hetfast {
namespace {

template <class Part>
class Unnested : public CurvesOnSquares<Part> {
 public:
  Vector embed(const Process&, const Vector& params) const override { return params; }
};

class Ewma : public Unnested<Ewma> {
 public:
  explicit Ewma(double decay) : decay_(decay) {
    size = decay == 0.0;
    curve_lags = 1;
    has_omega = false;
  }

  template <class T>
  Curves<T> curves_at(const T* own) const {
    const T decay = size ? own[0] : T(decay_);
    return {T(0.0), {{decay}, {T(1.0) - decay}}};
  }

  Constraints constraints(double) const override {
    return size ? Constraints{at_least(0, 0.0), at_most(0, 1.0)} : Constraints{};
  }
  Vector start(const Guess& guess) const override {
    return Vector::Constant(size, 1.0 - 0.5 * guess.news);
  }

 private:
  double decay_;
};

// Written out as one curve, which ends where the slowest mean has forgotten all but rounding.
class EwmaMixture : public Unnested<EwmaMixture> {
 public:
  EwmaMixture(std::vector<double> weights, std::vector<double> decays, Index lags)
      : weights_(std::move(weights)), decays_(std::move(decays)), curve_(lags, 0.0) {
    require(weights_.size() == decays_.size(), "each mean needs a weight and a decay");
    size = 0;
    curve_lags = lags;
    has_omega = false;
    for (std::size_t k = 0; k < decays_.size(); ++k)
      add_decaying(weights_[k] * (1.0 - decays_[k]), k, curve_.data());
  }

  template <class T>
  Curves<T> curves_at(const T*) const {
    Curves<T> all{T(0.0), {{}, {}}};
    all.weights[1].assign(curve_.begin(), curve_.end());
    return all;
  }

  // arch's: each mean runs backwards over the first shocks, until its weight is down to 1%.
  double backcast_by_parts(const Vector& shocks, std::vector<double>& shares) const override {
    double total = 0.0;
    for (std::size_t k = 0; k < decays_.size(); ++k) {
      const auto span = static_cast<Index>(std::log(0.01) / std::log(decays_[k]));
      const Index dates = std::min(std::max<Index>({span, Index(k), 1}), shocks.size());
      double weight = 1.0, sum = 0.0, weights = 0.0;
      for (Index t = 0; t < dates; ++t, weight *= decays_[k]) {
        sum += weight * shocks[t] * shocks[t];
        weights += weight;
      }
      total += weights_[k] * shares.emplace_back(sum / weights);
    }
    for (double& share : shares) share = total > 0.0 ? share / total : 1.0;
    return total;
  }

  void add_uneven_start(double backcast, const std::vector<double>& shares,
                        double* states) const override {
    require(shares.size() == decays_.size(), "each mean needs a backcast");
    for (std::size_t k = 0; k < decays_.size(); ++k)
      add_decaying(weights_[k] * backcast * (shares[k] - 1.0), k, states);
  }

  Constraints constraints(double) const override { return {}; }
  Vector start(const Guess&) const override { return {}; }

 private:
  void add_decaying(double value, std::size_t k, double* out) const {
    const double negligible = 1e-30 * std::abs(value);
    for (Index t = 0; t < curve_lags && std::abs(value) > negligible; ++t, value *= decays_[k])
      out[t] += value;
  }

  std::vector<double> weights_, decays_, curve_;
};

class GivenVariance : public Unnested<GivenVariance> {
 public:
  explicit GivenVariance(bool is_scaled) { size = has_omega = is_scaled; }

  template <class T>
  Curves<T> curves_at(const T* own) const {
    return {size ? own[0] : T(1.0), {}};
  }

  Constraints constraints(double) const override {
    return size ? Constraints{at_least(0, 1e-12)} : Constraints{};
  }
  Vector start(const Guess&) const override { return Vector::Ones(size); }
};

}  // namespace

std::shared_ptr<const Process> make_ewma(double decay) { return std::make_shared<Ewma>(decay); }

std::shared_ptr<const Process> make_ewma_mixture(std::vector<double> weights,
                                                 std::vector<double> decays, Index lags) {
  return std::make_shared<EwmaMixture>(std::move(weights), std::move(decays), lags);
}

std::shared_ptr<const Process> make_given_variance(bool is_scaled) {
  return std::make_shared<GivenVariance>(is_scaled);
}

}  // namespace hetfast
