#include "bindings/bindings.hpp"
#include "scedastic/estimate.hpp"

namespace hetfast {

void register_scedastic(py::module_& module) {
  using Estimate = VarianceEstimate;
  using Model = VarianceModel;
  py::class_<Estimate>(module, "VarianceEstimate", py::module_local(), py::is_final())
      .def_property_readonly("params", &Estimate::params)
      .def_property_readonly("var_params", &Estimate::var_params)
      .def_property_readonly("convergence", &Estimate::convergence, py::return_value_policy::copy)
      .def("loglike", &Estimate::loglike, WithoutGil())
      .def("weighted_fit", &Estimate::weighted_fit, WithoutGil())
      .def(
          "covariance_root",
          [](const Estimate& fit, const std::string& kind) {
            return fit.covariance_root(
                enum_from_name<CovarianceType>(kind, {"information", "hessian", "opg", "robust"}));
          },
          "kind"_a, WithoutGil());

  py::class_<Model>(module, "VarianceModel", py::module_local(), py::is_final())
      .def_property_readonly("z_fit", &Model::z_fit)
      .def_property_readonly("zero_residuals",
                             [](const Model& model) { return model.two_step().zero_residuals; })
      .def_property_readonly("two_step_rank",
                             [](const Model& model) { return model.two_step().fit->rank(); })
      .def(
          "two_step_invalid_rows",
          [](const Model& model) { return model.invalid_rows(model.two_step().variance); },
          WithoutGil())
      .def("homoscedastic_loglike", &Model::homoscedastic_loglike, "restricted"_a)
      .def(
          "fit",
          [](const Model& model, const std::string& method, const std::optional<Vector>& start,
             int maxiter, double tol) {
            const auto names = {"ml", "reml", "twostep", "threestep", "iterated"};
            return Estimate(model, enum_from_name<Method>(method, names), start, {maxiter, tol});
          },
          "method"_a, "start"_a, "maxiter"_a, "tol"_a, WithoutGil())
      .def(
          "profile",
          [](const Model& model, bool restricted, const Vector& estimate, const Vector& held,
             const Vector& grid, int maxiter, double tol) {
            require(held.size() == model.z_fit().params().size(), "held has the wrong length");
            return profile_likelihood(model, restricted, from_callers_units(model, estimate), held,
                                      grid, {maxiter, tol});
          },
          "restricted"_a, "estimate"_a, "held"_a, "grid"_a, "maxiter"_a, "tol"_a, WithoutGil());

  module.def(
      "variance_model",
      [](const LeastSquares& ols, const Columns& exog_var, const std::string& form) {
        return Model(ols, exog_var, enum_from_name<FormName>(form, {"exp", "linear", "squared"}));
      },
      "ols"_a, "exog_var"_a, "form"_a, WithoutGil());
}

}  // namespace hetfast
