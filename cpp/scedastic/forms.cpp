#include "scedastic/forms.hpp"

#include "engine/derived.hpp"

namespace hetfast {
namespace {

constexpr double kPi = 3.14159265358979323846;
// ln chi-squared(1) has the mean digamma(1/2) + ln 2 = -(Euler's constant + ln 2), and the
// variance trigamma(1/2) = pi^2 / 2 (Harvey 1976, eq. 6 and 7).
constexpr double kLogChiSquareBias = 0.57721566490153286061 + kLogOfTwo;
constexpr double kLogChiSquareVariance = kPi * kPi / 2.0;

const VarianceForm kExp{
    [](const Column& index) { return rowwise([](Lanes i) { return exp(-0.5 * i); }, index); },
    [](const Column& index) { return index; },
    nullptr,
    1.0,
    [](double variance) { return std::log(variance); },
    [](const Column& residual, double floor) {
      return rowwise([](Lanes l) { return l + kLogChiSquareBias; }, log_square(residual, floor));
    },
    kLogChiSquareVariance,
    1e-8};

const VarianceForm kLinear{
    [](const Column& index) { return rowwise([](Lanes i) { return 1.0 / sqrt(i); }, index); },
    [](const Column& index) { return rowwise([](Lanes i) { return log(i); }, index); },
    [](const Column& index) { return rowwise([](Lanes i) { return 1.0 / i; }, index); },
    0.0,
    [](double variance) { return variance; },
    [](const Column& residual, double) { return rowwise([](Lanes e) { return e * e; }, residual); },
    2.0,
    1e-5};

const VarianceForm kSquared{
    [](const Column& index) {
      return rowwise([](Lanes i) { return select(0.0 < i, 1.0 / i, kNaN); }, index);
    },
    [](const Column& index) { return rowwise([](Lanes i) { return 2.0 * log(i); }, index); },
    [](const Column& index) { return rowwise([](Lanes i) { return 2.0 / i; }, index); },
    0.5,
    [](double variance) { return std::sqrt(variance); },
    [](const Column& residual, double) {
      return rowwise([](Lanes e) { return abs(e) * std::sqrt(kPi / 2.0); }, residual);
    },
    4.0 * (kPi / 2.0 - 1.0),
    1e-8};

}  // namespace

const VarianceForm& variance_form(FormName name) {
  return name == FormName::exp ? kExp : name == FormName::linear ? kLinear : kSquared;
}

}  // namespace hetfast
