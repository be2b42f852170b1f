// GARCH(1,1) and GJR(1,1,1), with normal or Student shocks and a zero or constant mean, specialised
// at compile time. One sweep gives the likelihood, the score, its outer product and the exact
// Hessian (Fiorentini, Calzolari and Panattoni 1996), for a separate run of dates in each SIMD
// lane.
#pragma once

#include <algorithm>

#include "engine/exp_log.hpp"

namespace hetfast::first_order {

// The kernel's own order of the parameters. Those that a model lacks are zero.
enum Parameter { kMu, kOmega, kAlpha, kGamma, kBeta, kNu, kParameters };

template <class Real>
struct Coefficients {
  Real value[kParameters];
  Real peak_slope;  // the derivative by nu of the constant in the log density
  const Real& operator[](int i) const { return value[i]; }
};

// The variance with its derivatives. The only second derivatives that are not zero are those by
// beta and anything, and by mu and mu, alpha or gamma.
template <class Real>
struct State {
  Real variance;
  Real slope[kNu], with_beta[kNu], with_mu[kBeta];
};

struct Sums {
  Lanes value;
  Lanes score[kParameters];
  Lanes hessian[kParameters][kParameters], outer[kParameters][kParameters];  // lower triangles
};

template <bool kMean, bool kAsymmetric, bool kStudent>
struct Kernel {
  static constexpr bool has(int i) {
    return i == kMu ? kMean : i == kGamma ? kAsymmetric : i == kNu ? kStudent : true;
  }

  template <bool kDerivatives>
  static HETFAST_INLINE void advance(State<Lanes>& s, Lanes shock, const Coefficients<Lanes>& c) {
    const Lanes beta = c[kBeta], square = shock * shock;
    const Lanes falls = shock < 0.0;
    const Lanes reaction = kAsymmetric ? c[kAlpha] + masked(falls, c[kGamma]) : c[kAlpha];
    if constexpr (kDerivatives) {
      const Lanes pull = -2.0 * shock;
      const Lanes news[kNu] = {reaction * pull, 1.0, square, masked(falls, square), s.variance};
      HETFAST_UNROLL
      for (int i = 0; i < kNu; ++i) {
        if (!has(i)) continue;
        const Lanes slope = s.slope[i];
        s.with_beta[i] = multiply_add(beta, s.with_beta[i], i == kBeta ? slope + slope : slope);
        s.slope[i] = multiply_add(beta, slope, news[i]);
      }
      if constexpr (kMean) {
        s.with_mu[kMu] = multiply_add(beta, s.with_mu[kMu], reaction + reaction);
        s.with_mu[kAlpha] = multiply_add(beta, s.with_mu[kAlpha], pull);
        if (kAsymmetric)
          s.with_mu[kGamma] = multiply_add(beta, s.with_mu[kGamma], masked(falls, pull));
      }
    }
    s.variance = multiply_add(beta, s.variance, multiply_add(reaction, square, c[kOmega]));
  }

  // Runs the recursion alone over `steps` rows of interleaved data.
  static void run(const double* rows, Index steps, const Coefficients<Lanes>& given,
                  State<Lanes>& state) {
    const Coefficients<Lanes> c = given;
    State<Lanes> s = state;
    for (Index t = 0; t < steps; ++t) {
      advance<true>(s, Lanes::load(rows + t * Lanes::kCount) - c[kMu], c);
    }
    state = s;
  }

  // A lane counts its first `lengths` rows. The density's constant is left to the caller.
  template <bool kDerivatives>
  static void sweep(const double* rows, Index steps, Lanes lengths,
                    const Coefficients<Lanes>& given, const State<Lanes>& start, Sums& out) {
    constexpr Index kDatesPerLog = 16;  // standardised variances cannot overflow in so few
    const Coefficients<Lanes> c = given;
    const Lanes nu_less_two = c[kNu] - 2.0, per_nu = 1.0 / nu_less_two;
    const Lanes exponent = 0.5 * (c[kNu] + 1.0);
    State<Lanes> s = start;
    Sums sums{};
    Lanes date = 0.0;
    for (Index first = 0; first < steps; first += kDatesPerLog) {
      Lanes variances = 1.0, misfit = 0.0;
      const Index stop = std::min(steps, first + kDatesPerLog);
      for (Index t = first; t < stop; ++t, date = date + 1.0) {
        const Lanes counts = date < lengths;
        const Lanes shock = Lanes::load(rows + t * Lanes::kCount) - c[kMu];
        // A precision of zero takes the date out of every sum.
        const Lanes precision = masked(counts, 1.0 / s.variance);
        const Lanes pull = shock * precision, ratio = shock * pull;
        const Lanes log_kernel = kStudent ? log(multiply_add(ratio, per_nu, 1.0)) : Lanes(0.0);
        variances = variances * select(counts, s.variance, 1.0);
        misfit = kStudent ? multiply_add(exponent, log_kernel, misfit) : misfit + ratio;
        if constexpr (kDerivatives && kStudent) {
          const Lanes r = 1.0 / (nu_less_two + ratio), u = ratio * r, weight = 2.0 * exponent * r;
          const Lanes by_variance = multiply_add(exponent, u, -0.5), tail = 0.5 - exponent * r;
          add(sums, s, precision,
              {by_variance, exponent * u * (u - 1.0) - by_variance, weight * pull,
               weight * precision * (u + u - 1.0), weight * pull * (u - 1.0),
               multiply_add(exponent * per_nu, u, -0.5 * log_kernel), u * tail,
               2.0 * pull * r * tail, u * per_nu * (1.0 - exponent * (r + per_nu))},
              counts, given);
        } else if constexpr (kDerivatives) {
          add(sums, s, precision,
              {multiply_add(ratio, 0.5, -0.5), 0.5 - ratio, pull, -precision, -pull, 0.0, 0.0, 0.0,
               0.0},
              counts, given);
        }
        advance<kDerivatives>(s, shock, c);
      }
      sums.value = sums.value - (0.5 * log(variances) + (kStudent ? misfit : 0.5 * misfit));
    }
    out = sums;
  }

 private:
  // Derivatives of a date's log likelihood, those by the variance times that power of the variance.
  struct Partials {
    Lanes h, h_h, mu, mu_mu, mu_h, nu, nu_h, nu_mu, nu_nu;
  };

  static HETFAST_INLINE void add(Sums& sums, const State<Lanes>& s, Lanes precision,
                                 const Partials& d, Lanes counts, const Coefficients<Lanes>& c) {
    Lanes relative[kNu], bent[kNu], score[kParameters];
    HETFAST_UNROLL
    for (int i = 0; i < kNu; ++i) {
      relative[i] = s.slope[i] * precision;
      bent[i] = i == kMu ? multiply_add(d.h_h, relative[i], d.mu_h) : d.h_h * relative[i];
      score[i] = i == kMu ? multiply_add(d.h, relative[i], d.mu) : d.h * relative[i];
    }
    score[kNu] = masked(counts, d.nu + c.peak_slope);
    const Lanes by_variance = d.h * precision;
    HETFAST_UNROLL
    for (int i = 0; i < kParameters; ++i) {
      if (!has(i)) continue;
      sums.score[i] = sums.score[i] + score[i];
      HETFAST_UNROLL
      for (int j = 0; j <= i; ++j) {
        if (!has(j)) continue;
        sums.outer[i][j] = multiply_add(score[i], score[j], sums.outer[i][j]);
        Lanes entry = sums.hessian[i][j];
        if (i == kNu) {
          entry = j == kNu ? entry + d.nu_nu : multiply_add(d.nu_h, relative[j], entry);
          if (j == kMu) entry = entry + d.nu_mu;
        } else {
          entry = multiply_add(relative[i], bent[j], entry);
          if (i == kMu) entry = multiply_add(d.mu_h, relative[i], entry + d.mu_mu);
          if (i == kBeta) {
            entry = multiply_add(by_variance, s.with_beta[j], entry);
          } else if (j == kMu && i != kOmega) {
            entry = multiply_add(by_variance, s.with_mu[i], entry);
          }
        }
        sums.hessian[i][j] = entry;
      }
    }
  }
};

}  // namespace hetfast::first_order
