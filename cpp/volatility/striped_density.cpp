#include "volatility/striped_density.hpp"

namespace hetfast::striped {

static Curved operator+(Curved a, const Curved& b) {
  a.value += b.value;
  for (int i = 0; i < 2; ++i) a.first[i] += b.first[i];
  for (int n = 0; n < 3; ++n) a.second[n] += b.second[n];
  return a;
}

static Curved operator+(Curved a, double b) {
  a.value += b;
  return a;
}

static Curved operator*(const Curved& a, const Curved& b) {
  Curved product{a.value * b.value, {}, {}};
  for (int i = 0; i < 2; ++i) {
    product.first[i] = a.value * b.first[i] + b.value * a.first[i];
    for (int j = 0; j <= i; ++j) {
      product.second[i + j] = a.value * b.second[i + j] + b.value * a.second[i + j] +
                              a.first[i] * b.first[j] + a.first[j] * b.first[i];
    }
  }
  return product;
}

static Curved operator*(double a, const Curved& b) {
  return {a * b.value,
          {a * b.first[0], a * b.first[1]},
          {a * b.second[0], a * b.second[1], a * b.second[2]}};
}

namespace {

// f(x), given f and its two derivatives there.
Curved through(const std::array<double, 3>& f, const Curved& x) {
  Curved result = f[1] * x;
  result.value = f[0];
  for (int i = 0; i < 2; ++i) {
    for (int j = 0; j <= i; ++j) result.second[i + j] += f[2] * x.first[i] * x.first[j];
  }
  return result;
}

Curved inverse_of(const Curved& x) {
  const double r = 1.0 / x.value;
  return through({r, -r * r, 2.0 * r * r * r}, x);
}

Curved log_of(const Curved& x) {
  const double r = 1.0 / x.value;
  return through({std::log(x.value), r, -r * r}, x);
}

Curved exp_of(const Curved& x) {
  const double value = std::exp(x.value);
  return through({value, value, value}, x);
}

Curved root_of(const Curved& x) {
  const double root = std::sqrt(x.value), slope = 0.5 / root;
  return through({root, slope, -2.0 * slope * slope * slope}, x);
}

// Stirling's series, once the argument has been raised to where six terms are exact. Eigen's zeta
// function would take a tenth of the evaluation of a short series.
Curved log_gamma_of(const Curved& x) {
  static constexpr double kBernoulli[] = {1.0 / 6,   -1.0 / 30, 1.0 / 42,
                                          -1.0 / 30, 5.0 / 66,  -691.0 / 2730};
  double y = x.value, slope = 0.0, bend = 0.0;
  for (; y < 14.0 && y > 0.0; y += 1.0) slope -= 1.0 / y, bend += 1.0 / (y * y);
  const double r = 1.0 / y;
  slope += std::log(y) - 0.5 * r;
  bend += r + 0.5 * r * r;
  double power = 1.0, order = 0.0;
  for (const double number : kBernoulli) {
    power *= r * r, order += 2.0;
    slope -= number * power / order;
    bend += number * power * r;
  }
  return through({Eigen::numext::lgamma(x.value), slope, bend}, x);
}

}  // namespace

std::optional<Shocks> shocks_of(const Density& density) {
  if (density.name == "normal") return Shocks::normal;
  if (density.name == "t") return Shocks::student;
  if (density.name == "skewt") return Shocks::skewed;
  if (density.name == "ged") return Shocks::ged;
  return std::nullopt;
}

// The formulas are those of density.cpp.
Shape shape_at(Shocks shocks, const double* params) {
  Shape shape{};
  shape.peak.value = -0.5 * kLogTwoPi;
  if (shocks == Shocks::normal) return shape;
  const Curved nu{params[0], {1.0, 0.0}, {}};
  if (shocks == Shocks::ged) {
    const Curved per_nu = inverse_of(nu), log_first = log_gamma_of(per_nu);
    shape.stretch[0] = 0.5 * log_gamma_of(3.0 * per_nu) + -0.5 * log_first;
    shape.peak = log_of(nu) + shape.stretch[0] + -1.0 * log_first + -kLogOfTwo;
    shape.exponent = nu.value;
    return shape;
  }
  const Curved excess = nu + -2.0, narrowing = inverse_of(root_of(excess));
  shape.peak = log_gamma_of(0.5 * (nu + 1.0)) + -1.0 * log_gamma_of(0.5 * nu) +
               -0.5 * log_of(0.5 * excess) + shape.peak.value;
  shape.exponent = -0.5 * (nu.value + 1.0);
  shape.stretch[0] = narrowing;
  if (shocks == Shocks::student) return shape;
  const Curved lambda{params[1], {0.0, 1.0}, {}};
  const Curved a = 4.0 * lambda * exp_of(shape.peak) * excess * inverse_of(nu + -1.0);
  const Curved b = root_of(3.0 * lambda * lambda + -1.0 * a * a + 1.0);
  shape.peak = shape.peak + log_of(b);
  for (int side = 0; side < 2; ++side) {
    const Curved scale = narrowing * inverse_of((side ? -1.0 : 1.0) * lambda + 1.0);
    shape.stretch[side] = b * scale;
    shape.shift[side] = a * scale;
  }
  return shape;
}

double expected_ged_bend(double nu) {
  const double first = std::tgamma(1.0 / nu);
  return -nu * nu * std::tgamma(3.0 / nu) * std::tgamma(2.0 - 1.0 / nu) / (first * first);
}

}  // namespace hetfast::striped
