#include "scedastic/forms.hpp"

#include "engine/derived.hpp"

namespace hetfast {
namespace {

// -E ln(chi-squared(1)) = -digamma(1/2) - ln 2 = Euler's constant + ln 2 (Harvey 1976, eq. 6).
constexpr double kLogChiSquareBias = 0.57721566490153286061 + 0.69314718055994530942;

const VarianceForm kExp{
    [](const Column& index) { return rowwise([](Lanes i) { return exp(-0.5 * i); }, index); },
    [](const Column& index) { return index; },
    nullptr,
    1.0,
    [](double variance) { return std::log(variance); },
    [](double index) { return std::exp(index); },
    [](const Column& residual, double floor) {
      return rowwise([](Lanes l) { return l + kLogChiSquareBias; }, log_square(residual, floor));
    }};

}  // namespace

const VarianceForm& variance_form(FormName) { return kExp; }

}  // namespace hetfast
