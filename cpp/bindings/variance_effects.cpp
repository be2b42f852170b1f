#include "bindings/bindings.hpp"
#include "scedastic/absorbed_estimate.hpp"

namespace hetfast {

void register_variance_effects(py::module_& module) {
  using Estimate = AbsorbedEstimate;
  using Model = AbsorbedModel;
  py::class_<Estimate>(module, "AbsorbedEstimate", py::module_local(), py::is_final())
      .def_property_readonly("params", [](const Estimate& fit) { return fit.params(); })
      .def_property_readonly("var_params", &Estimate::var_params)
      .def_property_readonly("effects", &Estimate::effects)
      .def_property_readonly("zero_residuals", &Estimate::zero_residuals)
      .def_property_readonly("convergence", &Estimate::convergence, py::return_value_policy::copy)
      .def("loglike", &Estimate::loglike)
      .def(
          "weighted_fit", [](const Estimate& fit) { return LeastSquares(*fit.weighted_fit().fit); },
          WithoutGil())
      .def(
          "sandwich",
          [](const Estimate& fit) {
            ScoreSandwich parts = fit.sandwich();
            return std::pair(std::move(parts.basis), std::move(parts.scores));
          },
          WithoutGil())
      .def(
          "covariance_root",
          [](const Estimate& fit, const std::string& kind) {
            return fit.covariance_root(
                enum_from_name<CovarianceType>(kind, {"information", "hessian", "opg", "robust"}));
          },
          "kind"_a, WithoutGil());

  py::class_<Model>(module, "AbsorbedModel", py::module_local(), py::is_final())
      .def(py::init([](const LeastSquares& ols, const std::optional<MeanEffects>& effects,
                       const LeastSquares& z_fit, const Absorber& absorber, bool frequency,
                       const std::optional<Columns>& offset) {
             const ReleasedGil released;
             return Model(ols, effects, z_fit, absorber, frequency, offset.value_or(Columns()));
           }),
           "ols"_a, "effects"_a, "z_fit"_a, "absorber"_a, "frequency"_a, "offset"_a = py::none())
      .def(
          "fit",
          [](const Model& model, const std::string& method, const std::optional<Vector>& start,
             int maxiter, double tol) {
            const auto names = {"ml", "reml", "twostep", "threestep", "iterated"};
            return Estimate(model, enum_from_name<Method>(method, names), start, {maxiter, tol});
          },
          "method"_a, "start"_a, "maxiter"_a, "tol"_a, WithoutGil());
}

}  // namespace hetfast
