#include "volatility/density.hpp"

#include <stdexcept>

namespace hetfast {
namespace {

using Constants = Density::Constants;

constexpr double kLogPi = 1.14472988584940017414;
constexpr double kLargestNu = 500.0;

double at_zero(const Constants&) { return 0.0; }

const Density kNormal{
    "normal",
    {},
    {},
    {},
    /*is_symmetric=*/true,
    /*has_kink=*/false,
    /*is_student_or_limit=*/true,
    /*nested=*/nullptr,
    /*nested_at=*/0.0,
    [](const Jet*) { return Constants(); },
    [](const Jet& z, const Constants&) { return -0.5 * (z * z) - 0.5 * kLogTwoPi; },
    at_zero};

// The log of the peak, the exponent, and 1 / (nu - 2).
Constants student_constants(const Jet* shape) {
  const Jet& nu = shape[0];
  return {log_gamma(0.5 * (nu + 1.0)) - log_gamma(0.5 * nu) - 0.5 * (log(nu - 2.0) + kLogPi),
          -0.5 * (nu + 1.0), inverse(nu - 2.0)};
}

const Density kStudent{
    "t",
    {8.0},
    {2.05},
    {kLargestNu},
    /*is_symmetric=*/true,
    /*has_kink=*/false,
    /*is_student_or_limit=*/true,
    /*nested=*/&kNormal,
    /*nested_at=*/kLargestNu,
    student_constants,
    [](const Jet& z, const Constants& c) { return c[0] + c[1] * log(z * z * c[2] + 1.0); },
    at_zero};

// Hansen (1994), eq. 10 to 13.
enum Skewed { kPeak, kExponent, kRight, kLeftLessRight, kShift, kStretch };

const Density kSkewedStudent{
    "skewt",
    {8.0, 0.0},
    {2.05, -1.0 + 1e-6},
    {300.0, 1.0 - 1e-6},
    /*is_symmetric=*/false,
    /*has_kink=*/false,
    /*is_student_or_limit=*/false,
    /*nested=*/&kStudent,
    /*nested_at=*/0.0,
    [](const Jet* shape) {
      const Constants c = student_constants(shape);
      const Jet &eta = shape[0], &lambda = shape[1];
      const Jet a = 4.0 * lambda * exp(c[0]) * (eta - 2.0) / (eta - 1.0);
      const Jet b = sqrt(3.0 * lambda * lambda - a * a + 1.0);
      const Jet right = c[2] / abs_power(lambda + 1.0, 2.0);
      return Constants{
          c[0] + log(b), c[1], right, c[2] / abs_power(lambda - 1.0, 2.0) - right, a, b};
    },
    [](const Jet& z, const Constants& c) {
      const Jet moved = c[kStretch] * z + c[kShift];
      const Jet scale = c[kRight] + is_negative(moved) * c[kLeftLessRight];
      return c[kPeak] + c[kExponent] * log(moved * moved * scale + 1.0);
    },
    [](const Constants& c) { return -c[kShift].value[0] / c[kStretch].value[0]; }};

// Nelson (1991), eq. 2.4.
const Density kGed{
    "ged",
    {1.5},
    {1.01},
    {kLargestNu},
    /*is_symmetric=*/true,
    /*has_kink=*/true,
    /*is_student_or_limit=*/false,
    /*nested=*/&kNormal,
    /*nested_at=*/2.0,
    [](const Jet* shape) {
      const Jet& nu = shape[0];
      const Jet per_nu = inverse(nu), log_first = log_gamma(per_nu);
      const Jet log_width = 0.5 * (log_first - log_gamma(3.0 * per_nu));
      return Constants{log(nu) - log_width - log_first - kLogOfTwo, exp(-1.0 * log_width), nu};
    },
    [](const Jet& z, const Constants& c) { return c[0] - abs_power(z * c[1], c[2]); },
    at_zero};

}  // namespace

const Density& density_named(std::string_view name) {
  for (const Density* density : {&kNormal, &kStudent, &kSkewedStudent, &kGed}) {
    if (density->name == name) return *density;
  }
  throw std::invalid_argument("unknown density");
}

// Double-exponential quadrature on each side of the mode (Takahasi and Mori 1974).
Matrix score_moments(const Density& density, const double* shape) {
  constexpr Index kNodes = 16 * kJetRows;
  constexpr double kReach = 4.0, kStep = 2.0 * kReach / kNodes;
  const int count = static_cast<int>(density.size());
  Workspace space;
  space.order = 1;
  space.variables = 1 + count;
  std::vector<Jet> own;
  for (int i = 0; i < count; ++i)
    own.push_back(Jet::variable(space, space.filled(shape[i]), 1 + i));
  const Constants constants = density.prepare(own.data());
  const std::size_t mark = space.mark();

  Matrix moments = Matrix::Zero(2 + count, 2 + count);
  for (Index first = 0; first < 2 * kNodes; first += kJetRows) {
    space.rewind(mark);
    double* const z = space.fresh();
    double weights[kJetRows];
    for (Index i = 0; i < kJetRows; ++i) {
      const double t = ((first + i) % kNodes + 0.5) * kStep - kReach;
      const double distance = std::exp(1.5 * std::sinh(t));
      weights[i] = kStep * 1.5 * std::cosh(t) * distance;
      z[i] = density.mode(constants) + (first < kNodes ? distance : -distance);
    }
    const Jet log_density = density.log_density(Jet::variable(space, z, 0), constants);
    for (Index i = 0; i < kJetRows; ++i) {
      const double mass = weights[i] * std::exp(log_density.value[i]);
      if (!(mass > 0.0)) continue;
      double score[4] = {log_density.first[0][i], -0.5 * (1.0 + z[i] * log_density.first[0][i])};
      for (int j = 0; j < count; ++j) score[2 + j] = log_density.first[1 + j][i];
      for (int j = 0; j < 2 + count; ++j) {
        for (int l = 0; l < 2 + count; ++l) moments(l, j) += mass * score[l] * score[j];
      }
    }
  }
  return moments;
}

}  // namespace hetfast
