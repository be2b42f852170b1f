// The source of striped_kernels.hpp, for any vector type V with the operations of Lanes.
#pragma once

#include "volatility/striped_kernels.hpp"

namespace hetfast::striped {

template <class V>
class LoopsOf {
 public:
  static constexpr Loops table() {
    return {combine,
            zero_below,
            recur,
            recur_in_logs,
            power_news,
            tilted_news,
            standardised_news,
            {{dates<Shocks::normal, false>, dates<Shocks::normal, true>},
             {dates<Shocks::student, false>, dates<Shocks::student, true>},
             {dates<Shocks::skewed, false>, dates<Shocks::skewed, true>},
             {dates<Shocks::ged, false>, dates<Shocks::ged, true>}}};
  }

 private:
  // Added at each step of a decay, which would otherwise end in slow subnormal numbers.
  static constexpr double kFloor = 1e-200;

  // Summed apart, to keep the rounding of a long series small.
  static constexpr Index kBlock = 512;

  // Each logarithm or exponential has a loop of its own. Its result takes long to come, and only a
  // short loop lets the processor start on the next few meanwhile.
  template <class Function>
  static HETFAST_INLINE void tabulate(Index count, double* out, Function at) {
    for (Index i = 0; i < count; i += V::kCount) at(i).store(out + i);
  }

  static HETFAST_INLINE V or_one(V x) { return select(V(0.0) < abs(x), x, V(1.0)); }
  static HETFAST_INLINE double size_of(double x) { return x < 0.0 ? -x : x; }
  static HETFAST_INLINE bool is_finite(double x) { return x - x == 0.0; }

  static void combine(double constant, const Product* products, Index terms, Index first,
                      Index count, double* out) {
    for (Index i = 0; i < count; i += 4 * V::kCount) {
      V sums[4] = {constant, constant, constant, constant};
      for (const Product* term = products; term != products + terms; ++term) {
        const V factor = term->factor;
        const double* const a = term->a + first + i;
        if (term->b) {
          const double* const b = term->b + first + i;
          HETFAST_UNROLL
          for (int s = 0; s < 4; ++s) {
            sums[s] = multiply_add(factor * V::load(a + s * V::kCount), V::load(b + s * V::kCount),
                                   sums[s]);
          }
        } else {
          HETFAST_UNROLL
          for (int s = 0; s < 4; ++s)
            sums[s] = multiply_add(factor, V::load(a + s * V::kCount), sums[s]);
        }
      }
      HETFAST_UNROLL
      for (int s = 0; s < 4; ++s) sums[s].store(out + i + s * V::kCount);
    }
  }

  static void zero_below(double limit, Index count, double* values) {
    for (Index i = 0; i < count; i += V::kCount) {
      const V x = V::load(values + i);
      select(abs(x) < V(limit), V(0.0), x).store(values + i);
    }
  }

  template <int kOrder>
  static HETFAST_INLINE void step(V (&past)[kOrder], const V (&shares)[kOrder], V input) {
    if constexpr (kOrder == 2) {
      input = multiply_add(shares[1], past[1], input);
      past[1] = past[0];
    }
    past[0] = multiply_add(shares[0], past[0], input);
  }

  // The recurrence is linear. So a first pass finds where each stripe would end from a start of
  // zero, and how much of its start survives; the true starts follow, and a second pass uses them.
  template <int kOrder, bool kVarying, int kChains>
  static void recur_together(const Recurrence& rule, const Chain* given, Index chains, Index rows) {
    const Index stride = rule.is_backwards ? -kStripes : kStripes;
    const Index origin = rule.is_backwards ? (rows - 1) * kStripes : 0;
    const double* const varying = rule.varying;
    Chain chain[kChains];
    HETFAST_UNROLL
    for (int c = 0; c < kChains; ++c) chain[c] = given[c < chains ? c : 0];
    V shares[kOrder];
    HETFAST_UNROLL
    for (int l = 0; l < kOrder; ++l) shares[l] = rule.shares[l];

    double ends[kChains + kOrder][kOrder][kStripes];
    for (Index lane = 0; lane < kStripes; lane += V::kCount) {
      V past[kChains + kOrder][kOrder];
      HETFAST_UNROLL
      for (int c = 0; c < kChains + kOrder; ++c) {
        HETFAST_UNROLL
        for (int l = 0; l < kOrder; ++l) past[c][l] = c - kChains == l ? 1.0 : 0.0;
      }
      for (Index t = 0, at = origin + lane; t < rows; ++t, at += stride) {
        if constexpr (kVarying) shares[0] = V::load(varying + at);
        HETFAST_UNROLL
        for (int c = 0; c < kChains; ++c) step(past[c], shares, V::load(chain[c].in + at));
        HETFAST_UNROLL
        for (int l = 0; l < kOrder; ++l) step(past[kChains + l], shares, kFloor);
      }
      HETFAST_UNROLL
      for (int c = 0; c < kChains + kOrder; ++c) {
        HETFAST_UNROLL
        for (int l = 0; l < kOrder; ++l) past[c][l].store(ends[c][l] + lane);
      }
    }

    HETFAST_UNROLL
    for (int c = 0; c < kChains; ++c) {
      double start[kOrder], end[kOrder];
      HETFAST_UNROLL
      for (int l = 0; l < kOrder; ++l) end[l] = chain[c].before;
      for (Index i = 0; i < kStripes; ++i) {
        const Index lane = rule.is_backwards ? kStripes - 1 - i : i;
        HETFAST_UNROLL
        for (int l = 0; l < kOrder; ++l)
          chain[c].out[origin - (l + 1) * stride + lane] = start[l] = end[l];
        HETFAST_UNROLL
        for (int l = 0; l < kOrder; ++l) {
          end[l] = ends[c][l][lane];
          HETFAST_UNROLL
          for (int m = 0; m < kOrder; ++m) end[l] += ends[kChains + m][l][lane] * start[m];
        }
      }
    }

    for (Index lane = 0; lane < kStripes; lane += V::kCount) {
      V past[kChains][kOrder];
      HETFAST_UNROLL
      for (int c = 0; c < kChains; ++c) {
        HETFAST_UNROLL
        for (int l = 0; l < kOrder; ++l)
          past[c][l] = V::load(chain[c].out + origin - (l + 1) * stride + lane);
      }
      for (Index t = 0, at = origin + lane; t < rows; ++t, at += stride) {
        if constexpr (kVarying) shares[0] = V::load(varying + at);
        HETFAST_UNROLL
        for (int c = 0; c < kChains; ++c) step(past[c], shares, V::load(chain[c].in + at));
        HETFAST_UNROLL
        for (int c = 0; c < kChains; ++c) past[c][0].store(chain[c].out + at);
      }
    }
  }

  static void recur(const Recurrence& rule, const Chain* chains, Index count, Index rows) {
    constexpr int kGroup = 4;
    static constexpr decltype(&recur) kByRule[][2] = {
        {recur_together<1, true, 1>, recur_together<1, true, kGroup>},
        {recur_together<1, false, 1>, recur_together<1, false, kGroup>},
        {recur_together<2, false, 1>, recur_together<2, false, kGroup>}};
    for (Index c = 0; c < count; c += kGroup)
      kByRule[rule.varying ? 0 : rule.order][count - c > 1](rule, chains + c, count - c, rows);
  }

  // Multiple shooting: every stripe runs from a guess, and Newton's method moves the guesses until
  // each stripe starts where the one before it ends. Each round makes at least one more exact.
  static bool recur_in_logs(const LogRecurrence& given, const double* shocks, Index rows,
                            double* guesses, double* states) {
    constexpr double kSame = 1e-14;
    const LogRecurrence rule = given;
    double starts[kStripes] = {rule.first}, ends[kStripes], gains[kStripes];
    for (Index lane = 1; lane < kStripes; ++lane) starts[lane] = guesses[lane];
    for (bool may_rejoin = false;;) {
      for (Index lane = 0; lane < kStripes; lane += V::kCount) {
        V half = -0.5 * V::load(starts + lane), gain = 1.0;
        Index t = 0;
        for (; t < rows; ++t) {
          const Index at = t * kStripes + lane;
          const V state = -2.0 * half;
          if (may_rejoin && t % 8 == 0 && all(abs(state - V::load(states + at)) < V(kSame))) break;
          state.store(states + at);
          const V e = V::load(shocks + at), root = exp(half);
          const V push = multiply_add(-0.5 * rule.size, abs(e), -0.5 * rule.sign * e);
          gain = multiply_add(gain, multiply_add(push, root, rule.share), kFloor);
          half = multiply_add(push, root, multiply_add(rule.share, half, -0.5 * rule.level));
        }
        if (t < rows) continue;
        (-2.0 * half).store(ends + lane);
        gain.store(gains + lane);
      }
      bool is_joined = true;
      for (Index lane = 1; lane < kStripes; ++lane)
        is_joined = is_joined && size_of(ends[lane - 1] - starts[lane]) < kSame;
      if (is_joined) break;
      // A recursion that does not forget magnifies the smallest gap.
      may_rejoin = true;
      for (const double gain : gains) may_rejoin = may_rejoin && size_of(gain) < 1.0;
      double shift = 0.0;
      for (Index lane = 1, exact = 0; lane < kStripes; ++lane) {
        double start = ends[lane - 1];
        if (exact == lane - 1 && !is_finite(start)) return false;
        const double correction = gains[lane - 1] * shift;
        if (size_of(correction) < 4.0) start += correction;
        if (!is_finite(start)) start = starts[lane - 1];
        shift = start - starts[lane];
        starts[lane] = start;
        exact += exact == lane - 1 && shift == 0.0;
      }
    }
    for (Index lane = 1; lane < kStripes; ++lane)
      guesses[lane] = size_of(starts[lane]) < 10.0 ? starts[lane] : 0.0;
    return true;
  }

  // At a kink or a cusp the derivatives are zero, as those of jets are.
  static void power_news(double power, const double* shocks, Index count, const News& given) {
    const News out = given;
    for (Index i = 0; i < count; i += V::kCount) {
      const V e = V::load(shocks + i);
      const auto falls = e < V(0.0), moves = V(0.0) < abs(e);
      V value, slope, bend;
      if (power == 2.0) {
        value = e * e, slope = e + e, bend = 2.0;
      } else if (power == 1.0) {
        value = abs(e), slope = masked(moves, select(falls, V(-1.0), V(1.0))), bend = 0.0;
      } else {
        const V safe = select(moves, e, V(1.0)), per_shock = 1.0 / safe;
        value = masked(moves, exp(power * log(abs(safe))));
        slope = power * value * per_shock, bend = (power - 1.0) * slope * per_shock;
      }
      const auto put = [&](double* const(&columns)[2], V x) {
        if (columns[0]) x.store(columns[0] + i);
        if (columns[1]) masked(falls, x).store(columns[1] + i);
      };
      put(out.value, value), put(out.slope, slope), put(out.bend, bend);
    }
  }

  static void tilted_news(double power, double gamma, const double* shocks, Index count,
                          const News& given, Outputs by_shape) {
    const News out = given;
    const double on_rise = -1.0 / (1.0 - gamma), on_fall = 1.0 / (1.0 + gamma);
    double* const logs = by_shape ? by_shape[kPP] : out.value[0];  // until they are replaced
    tabulate(count, logs, [&](Index i) {
      const V e = or_one(V::load(shocks + i));
      return log(abs(e) - gamma * e);
    });
    tabulate(count, out.value[0], [&](Index i) {
      return masked(V(0.0) < abs(V::load(shocks + i)), exp(power * V::load(logs + i)));
    });
    if (!by_shape) return;
    for (Index i = 0; i < count; i += V::kCount) {
      const V e = or_one(V::load(shocks + i));
      const V log_size = V::load(logs + i), value = V::load(out.value[0] + i);
      const V tilt = select(e < V(0.0), V(on_fall), V(on_rise)), per_shock = 1.0 / e;
      const V slope = power * value * per_shock, by_gamma = power * tilt * value;
      const V mixed = value * multiply_add(power, log_size, 1.0);
      by_gamma.store(by_shape[kG] + i);
      (log_size * value).store(by_shape[kP] + i);
      ((power - 1.0) * tilt * by_gamma).store(by_shape[kGG] + i);
      (tilt * mixed).store(by_shape[kGP] + i);
      (log_size * log_size * value).store(by_shape[kPP] + i);
      if (!out.slope[0]) continue;
      slope.store(out.slope[0] + i);
      ((power - 1.0) * slope * per_shock).store(out.bend[0] + i);
      (power * tilt * slope).store(by_shape[kShockG] + i);
      (per_shock * mixed).store(by_shape[kShockP] + i);
    }
  }

  static void standardised_news(const double* shocks, const double* roots, Index count,
                                const News& given) {
    const News out = given;
    for (Index i = 0; i < count; i += V::kCount) {
      const V e = V::load(shocks + i), root = V::load(roots + i), z = e * root;
      (abs(z) - kMeanSize).store(out.value[0] + i);
      z.store(out.value[1] + i);
      if (!out.slope[0]) continue;
      select(e < V(0.0), -1.0 * root, masked(V(0.0) < e, root)).store(out.slope[0] + i);
      root.store(out.slope[1] + i);
    }
  }

  // A log density, with its derivatives by z and by the shape parameters.
  struct LogDensity {
    V value, z, z_z, own[2], own_z[2], own_own[3];
  };

  template <bool kSkewed>
  static HETFAST_INLINE V student_kernel(const Shape& shape, V z) {
    const auto &a = shape.stretch, &b = shape.shift;
    V u = kSkewed ? multiply_add(a[0].value, z, b[0].value) : a[0].value * z;
    if (kSkewed) u = select(u < V(0.0), multiply_add(a[1].value, z, b[1].value), u);
    return log(multiply_add(u, u, 1.0));
  }

  template <bool kSkewed>
  static HETFAST_INLINE LogDensity student(const Shape& shape, V z, V kernel) {
    const auto is_left = multiply_add(shape.stretch[0].value, z, shape.shift[0].value) < V(0.0);
    const auto sided = [&](double right, double left) {
      return kSkewed ? select(is_left, V(left), V(right)) : V(right);
    };
    const auto &a = shape.stretch, &b = shape.shift;
    const auto line = [&](V slope, double right, double left) {
      return kSkewed ? multiply_add(slope, z, sided(right, left)) : slope * z;
    };
    const V stretch = sided(a[0].value, a[1].value), u = line(stretch, b[0].value, b[1].value);
    const V base = multiply_add(u, u, 1.0), twice = 2.0 / base;
    const V rise = u * twice, slope = shape.exponent * rise;
    const V bend = shape.exponent * twice * (twice - 1.0);
    LogDensity f;
    f.value = multiply_add(shape.exponent, kernel, shape.peak.value);
    f.z = slope * stretch;
    f.z_z = bend * stretch * stretch;
    V moves[2];  // of u; the exponent falls by a half with the first parameter
    HETFAST_UNROLL
    for (int i = 0; i <= int{kSkewed}; ++i) {
      const V widens = sided(a[0].first[i], a[1].first[i]);
      moves[i] = line(widens, b[0].first[i], b[1].first[i]);
      const V steepens = i == 0 ? multiply_add(-0.5, rise, bend * moves[i]) : bend * moves[i];
      f.own[i] = multiply_add(slope, moves[i], shape.peak.first[i]);
      if (i == 0) f.own[i] = multiply_add(-0.5, kernel, f.own[i]);
      f.own_z[i] = multiply_add(steepens, stretch, slope * widens);
      HETFAST_UNROLL
      for (int j = 0; j <= i; ++j) {
        const int n = i + j;
        const V curves =
            line(sided(a[0].second[n], a[1].second[n]), b[0].second[n], b[1].second[n]);
        f.own_own[n] =
            multiply_add(steepens, moves[j], multiply_add(slope, curves, shape.peak.second[n]));
        if (j == 0) f.own_own[n] = multiply_add(-0.5 * rise, moves[i], f.own_own[n]);
      }
    }
    return f;
  }

  static HETFAST_INLINE LogDensity ged(const Shape& shape, V z, V log_size, V fall) {
    const Curved& width = shape.stretch[0];
    const double nu = shape.exponent;
    const V per_z = 1.0 / or_one(z);
    const V rate = log_size + nu * width.first[0];
    LogDensity f;
    // A NaN must not pass for a zero.
    f.value = multiply_add(0.0, z, fall + shape.peak.value);
    f.z = nu * fall * per_z;
    f.z_z = (nu - 1.0) * f.z * per_z;
    f.own[0] = multiply_add(fall, rate, shape.peak.first[0]);
    f.own_z[0] = fall * per_z * multiply_add(nu, rate, 1.0);
    f.own_own[0] =
        multiply_add(fall, multiply_add(rate, rate, 2.0 * width.first[0] + nu * width.second[0]),
                     shape.peak.second[0]);
    return f;
  }

  // Of a block of dates: the log of the volatility, its inverse, and the slow parts of the density.
  struct Tables {
    alignas(64) double logs[kBlock], roots[kBlock], kernels[kBlock], falls[kBlock];
  };

  static void tabulate_volatility(const DateInputs& in, Index first, Index count, Tables& out) {
    const double power = in.power, *const states = in.states + first,
                 *const live = in.is_live + first;
    const auto state = [&](Index i) {
      return select(V(0.0) < V::load(live + i), V::load(states + i), V(1.0));
    };
    if (power == 0.0) {
      tabulate(count, out.logs, [&](Index i) { return 0.5 * state(i); });
    } else {
      const double per_power = 1.0 / power;
      tabulate(count, out.logs, [&](Index i) { return per_power * log(state(i)); });
    }
    if (power == 2.0)
      return tabulate(count, out.roots, [&](Index i) { return sqrt(1.0 / state(i)); });
    if (power == 1.0) return tabulate(count, out.roots, [&](Index i) { return 1.0 / state(i); });
    tabulate(count, out.roots, [&](Index i) { return exp(-1.0 * V::load(out.logs + i)); });
  }

  template <Shocks kShocks>
  static void tabulate_density(const DateInputs& in, Index first, Index count, Tables& out) {
    const Shape shape = in.shape;
    const double* const shocks = in.shocks + first;
    const auto z = [&](Index i) { return V::load(shocks + i) * V::load(out.roots + i); };
    if constexpr (kShocks == Shocks::ged) {
      tabulate(count, out.kernels,
               [&](Index i) { return log(abs(or_one(z(i)))) + shape.stretch[0].value; });
      tabulate(count, out.falls, [&](Index i) {
        return masked(V(0.0) < abs(z(i)), -1.0 * exp(shape.exponent * V::load(out.kernels + i)));
      });
    } else if constexpr (kShocks != Shocks::normal) {
      tabulate(count, out.kernels,
               [&](Index i) { return student_kernel<kShocks == Shocks::skewed>(shape, z(i)); });
    }
  }

  template <Shocks kShocks, bool kPartials>
  static void dates(const DateInputs& inputs, Index count, const Partials& columns,
                    DateSums& sums) {
    constexpr int kShapes = kShocks == Shocks::normal ? 0 : kShocks == Shocks::skewed ? 2 : 1;
    Tables tables;
    const DateInputs in = inputs;
    const Partials out = columns;
    const double power = in.power, per_power = power == 0.0 ? 0.0 : 1.0 / power;
    V total = 0.0, least = 1.0, shape_pairs[3] = {0.0, 0.0, 0.0};
    V with_power[kOwn] = {0.0, 0.0, 0.0};
    for (Index first = 0; first < count; first += kBlock) {
      V block = 0.0;
      const Index stop = first + kBlock < count ? first + kBlock : count;
      tabulate_volatility(inputs, first, stop - first, tables);
      tabulate_density<kShocks>(inputs, first, stop - first, tables);
      for (Index i = first; i < stop; i += V::kCount) {
        const auto entry = [&](const double* table) { return V::load(table + (i - first)); };
        const V live = V::load(in.is_live + i);
        const V h = select(V(0.0) < live, V::load(in.states + i), V(1.0));
        least = min(least, h);
        // s is the log of the volatility.
        const V s = entry(tables.logs), root = entry(tables.roots);
        const V s_h = power == 0.0 ? V(0.5) : per_power * (1.0 / h);
        const V z = V::load(in.shocks + i) * root;
        LogDensity f;
        if constexpr (kShocks == Shocks::normal) {
          f.z = -1.0 * z, f.z_z = -1.0;
          f.value = multiply_add(0.5 * f.z, z, in.shape.peak.value);
        } else if constexpr (kShocks == Shocks::ged) {
          f = ged(in.shape, z, entry(tables.kernels), entry(tables.falls));
        } else {
          f = student<kShocks == Shocks::skewed>(in.shape, z, entry(tables.kernels));
        }
        block = multiply_add(live, f.value - s, block);
        if constexpr (kPartials) {
          // The padding has a shock of zero, so what has a factor z needs no mask.
          const V turn = multiply_add(z, f.z_z, f.z), by_e = live * root;
          const V l_s = -1.0 * multiply_add(z, f.z, live), l_ss = z * turn;
          const V l_se = -1.0 * by_e * turn;
          if (out.root) root.store(out.root + i);
          (l_s * s_h).store(out.h + i);
          (s_h * s_h * multiply_add(-power, l_s, l_ss)).store(out.h_h + i);
          if (out.e) {
            (by_e * f.z).store(out.e + i);
            (by_e * root * (in.expected_bend == 0.0 ? f.z_z : V(in.expected_bend)))
                .store(out.e_e + i);
            (l_se * s_h).store(out.e_h + i);
          }
          const V s_p = -per_power * s;
          HETFAST_UNROLL
          for (int j = 0; j < kShapes; ++j) {
            const V own_s = -1.0 * z * f.own_z[j];
            (live * f.own[j]).store(out.own[j] + i);
            (own_s * s_h).store(out.own_h[j] + i);
            if (out.e) (by_e * f.own_z[j]).store(out.own_e[j] + i);
            if (in.has_free_power) with_power[j] = multiply_add(own_s, s_p, with_power[j]);
          }
          HETFAST_UNROLL
          for (int n = 0; n < 2 * kShapes - 1; ++n)
            shape_pairs[n] = multiply_add(live, f.own_own[n], shape_pairs[n]);
          if (!in.has_free_power) continue;
          const V eased = -per_power * l_s, l_ps = multiply_add(l_ss, s_p, eased);
          (l_s * s_p).store(out.own[kOwnPower] + i);
          (l_ps * s_h).store(out.own_h[kOwnPower] + i);
          if (out.e) (l_se * s_p).store(out.own_e[kOwnPower] + i);
          with_power[kOwnPower] = multiply_add(l_ps + eased, s_p, with_power[kOwnPower]);
        }
      }
      total = total + block;
    }
    double lanes[V::kCount];
    least.store(lanes);
    sums.least_state = lanes[0];
    for (const double state : lanes) {
      if (state < sums.least_state) sums.least_state = state;
    }
    sums.value = total.sum();
    if constexpr (kPartials) {
      sums.own_own[0][0] = shape_pairs[0].sum();
      sums.own_own[1][0] = shape_pairs[1].sum();
      sums.own_own[1][1] = shape_pairs[2].sum();
      HETFAST_UNROLL
      for (int j = 0; j < kOwn; ++j) sums.own_own[kOwnPower][j] = with_power[j].sum();
    }
  }
};

}  // namespace hetfast::striped
