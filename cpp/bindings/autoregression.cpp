#include "linear/autoregression.hpp"

#include "bindings/bindings.hpp"

namespace hetfast {

void register_autoregression(py::module_& module) {
  using Iteration = AutoregressionPath;
  py::class_<Iteration>(module, "AutoregressionPath", py::module_local(), py::is_final())
      .def_property_readonly("params", [](const Iteration& path) { return path.params; })
      .def_property_readonly("rho", [](const Iteration& path) { return path.rho; })
      .def_property_readonly("outcome", [](const Iteration& path) {
        if (path.outcome == Outcome::converged) return "converged";
        if (path.outcome == Outcome::singular) return "unidentified";
        return path.outcome == Outcome::collapse ? "explosive" : "iteration_limit";
      });

  module.def(
      "ar_whiten",
      [](const Columns& columns, const Vector& rho, bool keep_first) {
        return TimeSeries(columns, keep_first).whitened(rho);
      },
      "columns"_a, "rho"_a, "keep_first"_a, WithoutGil());
  module.def(
      "ar_iterate",
      [](const Columns& exog, const Columns& endog, const Vector& rho, bool keep_first, int updates,
         double rtol) {
        const TimeSeries series(exog + Columns{only_column(endog)}, keep_first);
        return iterate_autoregression(series, rho, {updates, rtol});
      },
      "exog"_a, "endog"_a, "rho"_a, "keep_first"_a, "updates"_a, "rtol"_a, WithoutGil());
}

}  // namespace hetfast
