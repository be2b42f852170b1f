#include "volatility/forecast.hpp"

#include "bindings/bindings.hpp"
#include "volatility/resume.hpp"

namespace hetfast {

void register_forecast(py::module_& module) {
  module.def("add_known_states", add_known_states, "model"_a, "params"_a, "shocks"_a, "states"_a,
             "backcast"_a, "first"_a, "ahead"_a, "shares"_a = std::vector<double>(), WithoutGil());
  module.def("expect_variances", expect_variances, "model"_a, "params"_a, "negative_share"_a,
             "ahead"_a, WithoutGil());
  module.def("simulate_variances", simulate_variances, "model"_a, "params"_a, "shocks"_a, "ahead"_a,
             WithoutGil());
  module.def("resume", resume, "model"_a, "params"_a, "data"_a, "shocks"_a, "states"_a,
             "backcast"_a, "shares"_a, WithoutGil());
  module.def("autoregress", autoregress, "coefficients"_a, "history"_a, "rows"_a, WithoutGil());
  module.def("convolve", convolve, "weights"_a, "rows"_a, WithoutGil());
}

}  // namespace hetfast
