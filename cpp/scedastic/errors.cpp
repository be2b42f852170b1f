#include "scedastic/errors.hpp"

#include "engine/exp_log.hpp"

namespace hetfast {
namespace {

struct LogRatio {
  Lanes value, slope, bend;
};

// F(t) = ln(1 + t) / t with two derivatives, given 1 / (1 + t). Near zero the recurrence between
// them cancels, and so is run backwards from a series.
HETFAST_INLINE LogRatio log_ratio(Lanes t, Lanes inverse) {
  const Lanes per_t = 1.0 / t, square = inverse * inverse;
  const Lanes value = log(1.0 + t) * per_t, slope = (inverse - value) * per_t;
  const Lanes bend = -(square + 2.0 * slope) * per_t;
  Lanes near_bend = 0.0;
  HETFAST_UNROLL
  for (int j = 9; j >= 2; --j) near_bend = multiply_add(near_bend, -t, j * (j - 1.0) / (j + 1.0));
  const Lanes near_slope = -0.5 * (square + t * near_bend), is_near = t < 0.03;
  return {select(is_near, inverse - t * near_slope, value), select(is_near, near_slope, slope),
          select(is_near, near_bend, bend)};
}

// With q = e^2 / v and a = 1 / (nu - 2), the t's kernel is -(1 + 3a) q F(aq) / 2.
template <bool kStudent>
struct DensityRule {
  double a;

  void operator()(Inputs in, Outputs out, Index count) const {
    const double factor = 1.0 + 3.0 * a, fall = a + 0.5;  // of a, as the tail rises
    for (Index i = 0; i < count; i += Lanes::kCount) {
      const Lanes root = Lanes::load(in[1] + i), u = Lanes::load(in[0] + i) * root, q = u * u;
      Lanes value = q, inverse = 1.0, weight = 1.0;
      if constexpr (kStudent) {
        inverse = 1.0 / (1.0 + a * q);
        weight = factor * inverse;
        const LogRatio f = log_ratio(a * q, inverse);
        value = factor * q * f.value;
        const Lanes by_a = -0.5 * q * (3.0 * f.value + factor * q * f.slope);
        const Lanes a_a = 0.5 * q * q * (6.0 * f.slope + factor * q * f.bend);
        const Lanes weight_fall = fall * inverse * inverse * (3.0 - q);
        (-fall * by_a).store(out[6] + i);
        (weight_fall * u * root).store(out[7] + i);
        (0.5 * weight_fall * q).store(out[8] + i);
        (fall * (fall * a_a - by_a)).store(out[9] + i);
      }
      (-0.5 * value).store(out[0] + i);
      (weight * u * root).store(out[1] + i);
      (0.5 * (weight * q - 1.0)).store(out[2] + i);
      (weight * root * root * (2.0 * inverse - 1.0)).store(out[3] + i);
      (weight * inverse * u * root).store(out[4] + i);
      (0.5 * weight * inverse * q).store(out[5] + i);
    }
  }
};

struct GammaRatio {
  double value = 0.0, slope = 0.0, bend = 0.0;
};

// ln(Gamma(x + 1/2) / Gamma(x) / sqrt(x)) with two derivatives. Differences of lgamma, digamma and
// trigamma would keep no digits of these for large x.
GammaRatio gamma_ratio(double x) {
  GammaRatio sum;
  const auto add_log = [&](double times, double of) {
    sum.value += times * std::log(of);
    sum.slope += times / of;
    sum.bend -= times / (of * of);
  };
  for (; x < 20.0; x += 1.0) add_log(0.5, x), add_log(0.5, x + 1.0), add_log(-1.0, x + 0.5);
  double power = 1.0;
  for (const double term : {-1.0 / 8, 1.0 / 192, -1.0 / 640, 17.0 / 14336, -31.0 / 18432}) {
    const double value = term * std::pow(x, -power);
    sum.value += value;
    sum.slope -= value * power / x;
    sum.bend += value * power * (power + 1.0) / (x * x);
    power += 2.0;
  }
  return sum;
}

}  // namespace

RowDensity row_density(const Column& residuals, const Column& root, std::optional<double> tail) {
  const Columns all =
      tail ? derive({residuals, root}, 10, by_value(DensityRule<true>{0.5 * std::expm1(-*tail)}))
           : derive({residuals, root}, 6, by_value(DensityRule<false>{0.0}));
  return {all[0], all[1], all[2], all[3], all[4], all[5], {all.begin() + 6, all.end()}};
}

// The information is that of Lange, Little and Taylor (1989), moved from the scale and nu.
SharedDensity shared_density(std::optional<double> tail) {
  SharedDensity shared;
  if (!tail) return shared;
  const double nu = df_of(*tail), slope = df_slope(nu), bend = (nu - 1.0) * slope;
  const GammaRatio ratio = gamma_ratio(0.5 * nu);
  shared.value += ratio.value - 0.5 * *tail;
  shared.by_tail = 0.5 * (ratio.slope * slope - 1.0);
  shared.tail_tail = -0.25 * ratio.bend * slope * slope - 0.5 * ratio.slope * bend;

  const double scale_and_df = -1.0 / ((nu + 1.0) * (nu + 3.0));
  const double df = 0.5 / (nu * nu) - 0.25 * ratio.bend + 0.5 * (nu + 5.0) / nu * scale_and_df;
  shared.about_mean = (nu + 1.0) * nu / ((nu + 3.0) * (nu - 2.0));
  shared.about_log = 0.5 * nu / (nu + 3.0);
  shared.about_log_and_tail = shared.about_log + scale_and_df * slope;
  shared.about_tail = shared.about_log + (2.0 * scale_and_df + df * slope) * slope;
  return shared;
}

}  // namespace hetfast
