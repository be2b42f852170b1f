// A volatility process. Its state h (a power of the volatility, or the log variance) follows
//   h[t] = omega + the sum over terms of coefficient * weight * channel[t - lag],
// where a channel is a function of that date's shock and state. Channel 0 is the state itself.
// Positions count from omega, the first of the process's own parameters.
// In place of omega and the terms it may have curves: an intercept and a weight for each channel
// and lag, which are any smooth functions of its first four parameters.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "volatility/constraints.hpp"
#include "volatility/dual.hpp"
#include "volatility/jet.hpp"

namespace hetfast {

struct Term {
  Index coefficient;
  Index channel;
  Index lag;
  double weight = 1.0;
};

// A curve of more than one lag must be on a channel that depends on the shock alone.
template <class T>
struct Curves {
  T intercept;
  std::vector<std::vector<T>> weights;  // by channel, then lag from 1 on
};

// A guess at the dynamics, from which a process makes its starting values.
struct Guess {
  double news;
  double persistence;
  double asymmetry = 0.0;  // from -1 to 1
  double power = 1.5;      // where it is estimated
  int emphasis = 0;        // 0 spreads a weight over its lags; 1 and -1 favour the first and last
};

// arch's limits on APARCH's gamma and delta.
inline constexpr double kLargestTilt = 0.9997, kLeastPower = 0.05, kLargestPower = 4.0;

struct Orders {
  Index p = 0, o = 0, q = 0;
};

// The processes whose derivatives are also written out, in striped.cpp, exactly as garch.cpp,
// egarch.cpp and aparch.cpp define them, with a coefficient for each lag. Any variant is `other`.
enum class Family { other, garch, egarch, aparch };

class Process {
 public:
  virtual ~Process() = default;

  Family family = Family::other;
  Orders orders;
  Index size = 1;
  Index channels = 1;
  std::vector<Term> terms;
  std::vector<Index> shape;  // the parameters that the channels depend on
  bool is_logarithmic = false;
  bool is_symmetric = true;
  bool has_kink = false;  // at a shock of zero
  bool has_curves = false;
  bool has_omega = true;  // else no parameter has the units of the state
  Index curve_lags = 0;

  Index longest_lag() const;
  virtual Curves<double> curves(const double*) const { return {}; }
  virtual Curves<Dual> curves(const Dual*) const { return {}; }

  // `out` gets the channels from 1 on.
  virtual void news(double shock, double state, const double* shape, double* out) const = 0;
  virtual void news(const Jet& shock, const Jet& state, const Jet* shape, Jet* out) const = 0;
  // `out` gets every channel's value before the sample, when the variance there is `backcast`.
  virtual void presample(double backcast, const double* shape, double* out) const = 0;
  virtual void presample(const Jet& backcast, const Jet* shape, Jet* out) const = 0;
  virtual double log_variance(double state, const double* shape) const = 0;
  virtual Jet log_variance(const Jet& state, const Jet* shape) const = 0;

  double variance(double state, const double* own_shape) const {
    return !is_logarithmic && power(own_shape) == 2.0 ? state : exp(log_variance(state, own_shape));
  }
  // The state is the volatility to this power, unless it is logarithmic.
  virtual double power(const double*) const { return 2.0; }
  // The position of that power, if it is estimated.
  virtual Index power_position() const { return -1; }
  // The default backcast averages this power of the first shocks.
  virtual double backcast_power() const { return 2.0; }

  // A process may start each of several components from a backcast of its own. This returns their
  // total, and `shares` gets the ratio of each to it; it stays empty for any other process.
  virtual double backcast_by_parts(const Vector&, std::vector<double>&) const { return 0.0; }
  // Adds to the first `longest_lag` states what these shares change.
  virtual void add_uneven_start(double, const std::vector<double>&, double*) const {}
  // The expectation of a channel over the state, or NaN if that is not one number.
  // `negative_share` is E[z^2; z < 0].
  virtual double expected_share(Index channel, const double* shape, double negative_share) const;

  // For shocks with a mean square of one. `level` is their mean absolute `backcast_power`.
  virtual Constraints constraints(double level) const = 0;
  virtual Vector start(const Guess& guess) const = 0;
  // Where it tends to have other maxima, which the guesses for all processes miss. They are tried
  // if the first maximum is in doubt.
  virtual std::vector<Guess> own_guesses() const { return {}; }
  // A start that is always tried, and given up once its climb is far behind or heads for the best.
  virtual std::optional<Guess> rival_guess() const { return std::nullopt; }
  // The parameters that are all zero if the shocks have no effect.
  virtual std::vector<Index> news_positions() const;

  // The special cases that are one step simpler: by default, those with a lag less, or q = 0.
  virtual std::vector<std::shared_ptr<const Process>> nested() const;
  // The parameters at which this process is `inner`, one of those, at `params`.
  virtual Vector embed(const Process& inner, const Vector& params) const;

 protected:
  // Null if there is no such process.
  virtual std::shared_ptr<const Process> with_orders(Orders lower) const = 0;
};

// Supplies both kinds of each function from the templates of `Part`.
template <class Part>
class ProcessOf : public Process {
 public:
  void news(double shock, double state, const double* own, double* out) const final {
    part().channels_at(shock, state, own, out);
  }
  void news(const Jet& shock, const Jet& state, const Jet* own, Jet* out) const final {
    part().channels_at(shock, state, own, out);
  }
  void presample(double backcast, const double* own, double* out) const final {
    part().channels_before(backcast, own, out);
  }
  void presample(const Jet& backcast, const Jet* own, Jet* out) const final {
    part().channels_before(backcast, own, out);
  }
  double log_variance(double state, const double* own) const final {
    return part().log_variance_of(state, own);
  }
  Jet log_variance(const Jet& state, const Jet* own) const final {
    return part().log_variance_of(state, own);
  }

 private:
  const Part& part() const { return static_cast<const Part&>(*this); }
};

// The same for a process with curves, from its template `curves_at`.
template <class Part>
class CurvedProcessOf : public ProcessOf<Part> {
 public:
  CurvedProcessOf() { this->has_curves = true; }
  Curves<double> curves(const double* own) const final {
    return static_cast<const Part&>(*this).curves_at(own);
  }
  Curves<Dual> curves(const Dual* own) const final {
    return static_cast<const Part&>(*this).curves_at(own);
  }
};

// Spreads `total` over `count` parameters from `first` on.
void spread(double total, int emphasis, Index first, Index count, Vector& params);

std::shared_ptr<const Process> make_garch(Orders orders, double power);
// ARCH terms that are each a weighted sum of past squared shocks, a weight for lags 1, 2, ...;
// HARCH and Engle and Kraft's model are of this kind. `q` lags of the variance may follow.
std::shared_ptr<const Process> make_weighted_arch(const std::vector<std::vector<double>>& weights,
                                                  Index q);
std::shared_ptr<const Process> make_egarch(Orders orders);
// A `delta` of zero is estimated. With `has_common_gamma` the o lags share one gamma.
std::shared_ptr<const Process> make_aparch(Orders orders, double delta = 0.0,
                                           bool has_common_gamma = false);
std::shared_ptr<const Process> make_ngarch(Orders orders);
std::shared_ptr<const Process> make_midas(Index lags, bool is_asymmetric);
// A `decay` of zero is estimated.
std::shared_ptr<const Process> make_ewma(double decay);
std::shared_ptr<const Process> make_ewma_mixture(std::vector<double> weights,
                                                 std::vector<double> decays, Index lags);
// The data's `levels`, times a parameter if `is_scaled`.
std::shared_ptr<const Process> make_given_variance(bool is_scaled);
std::shared_ptr<const Process> make_figarch(Orders orders, double power, Index truncation);
// A `delta` of zero is estimated.
std::shared_ptr<const Process> make_fiaparch(Orders orders, double delta, Index truncation);

}  // namespace hetfast
