#include "bindings/bindings.hpp"
#include "scedastic/estimate.hpp"

namespace hetfast {

void register_scedastic(py::module_& module) {
  using Estimate = VarianceEstimate;
  py::class_<Estimate>(module, "VarianceEstimate", py::module_local(), py::is_final())
      .def_property_readonly("params", &Estimate::params)
      .def_property_readonly("var_params", &Estimate::var_params)
      .def_property_readonly("loglike", &Estimate::loglike)
      .def_property_readonly("convergence", &Estimate::convergence)
      .def("covariance_root", &Estimate::covariance_root, WithoutGil())
      .def("residuals", [](const Estimate& fit) { return Columns{fit.residuals()}; })
      .def("precisions", [](const Estimate& fit) { return Columns{fit.precisions()}; });

  py::class_<VarianceModel>(module, "VarianceModel", py::module_local(), py::is_final())
      .def_property_readonly("auxiliary", &VarianceModel::auxiliary)
      .def_property_readonly("homoscedastic_loglike", &VarianceModel::homoscedastic_loglike)
      .def(
          "fit",
          [](const VarianceModel& model, const std::optional<Vector>& start, int maxiter,
             double tol) { return Estimate(model, start, {maxiter, tol}); },
          "start"_a, "maxiter"_a, "tol"_a, WithoutGil());

  module.def(
      "variance_model",
      [](const LeastSquares& ols, const Columns& exog_var, const std::string& form) {
        return VarianceModel(ols, exog_var, enum_from_name<FormName>(form, {"exp"}));
      },
      "ols"_a, "exog_var"_a, "form"_a, WithoutGil());
}

}  // namespace hetfast
