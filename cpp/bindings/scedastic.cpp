#include "bindings/bindings.hpp"
#include "scedastic/absorbed_estimate.hpp"
#include "scedastic/joint_estimate.hpp"

namespace hetfast {
namespace {

// The core copies and drops its functions without the GIL.
std::function<std::optional<Columns>(const Vector&)> calling(py::function function) {
  const std::shared_ptr<py::function> held(new py::function(std::move(function)),
                                           [](py::function* dropped) {
                                             const py::gil_scoped_acquire gil;
                                             delete dropped;
                                           });
  return [held](const Vector& parameters) {
    const RetakenGil gil;
    return (*held)(Vector(parameters)).cast<std::optional<Columns>>();
  };
}

template <class Estimate>
py::class_<Estimate> estimate_class(py::module_& module, const char* name) {
  return py::class_<Estimate>(module, name, py::module_local(), py::is_final())
      .def_property_readonly("params", [](const Estimate& fit) { return fit.params(); })
      .def_property_readonly("var_params", &Estimate::var_params)
      .def_property_readonly("convergence", &Estimate::convergence, py::return_value_policy::copy)
      .def("loglike", &Estimate::loglike, WithoutGil())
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
}

void register_variance_effects(py::module_& module) {
  using Estimate = AbsorbedEstimate;
  using Model = AbsorbedModel;
  estimate_class<Estimate>(module, "AbsorbedEstimate")
      .def_property_readonly("effects", &Estimate::effects)
      .def_property_readonly("zero_residuals", &Estimate::zero_residuals)
      .def(
          "weighted_fit", [](const Estimate& fit) { return LeastSquares(*fit.weighted_fit().fit); },
          WithoutGil());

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

void register_joint(py::module_& module) {
  using Estimate = JointEstimate;
  using Model = JointModel;
  estimate_class<Estimate>(module, "JointEstimate")
      .def_property_readonly("is_at_bound", &Estimate::is_at_bound)
      .def("weighted_fit", &Estimate::weighted_fit, WithoutGil());

  py::class_<Model>(module, "JointModel", py::module_local(), py::is_final())
      .def(py::init([](const VarianceModel& base, bool student,
                       const std::optional<std::pair<Columns, double>>& mean,
                       const std::optional<std::pair<Index, py::function>>& function) {
             std::optional<MeanPower> power;
             if (mean) power = MeanPower{only_column(mean->first), mean->second};
             std::optional<OwnFunction> own;
             if (function) own = OwnFunction{function->first, calling(function->second)};
             return Model(base, student, std::move(power), std::move(own));
           }),
           "base"_a, "student"_a, "mean"_a = py::none(), "function"_a = py::none())
      .def(
          "fit",
          [](const Model& model, const std::optional<Vector>& start, int maxiter, double tol) {
            return Estimate(model, start, {maxiter, tol});
          },
          "start"_a, "maxiter"_a, "tol"_a, WithoutGil())
      .def(
          "profile",
          [](const Model& model, const Vector& estimate, const Vector& held, const Vector& grid,
             int maxiter,
             double tol) { return joint_profile(model, estimate, held, grid, {maxiter, tol}); },
          "estimate"_a, "held"_a, "grid"_a, "maxiter"_a, "tol"_a, WithoutGil());
}

}  // namespace

void register_scedastic(py::module_& module) {
  using Estimate = VarianceEstimate;
  using Model = VarianceModel;
  py::class_<MeanEffects>(module, "MeanEffects", py::module_local(), py::is_final())
      .def(py::init<Absorber, Columns, double>(), "absorber"_a, "exog"_a, "df"_a);

  estimate_class<Estimate>(module, "VarianceEstimate")
      .def(
          "weighted_fit", [](const Estimate& fit) { return LeastSquares(*fit.weighted_fit().fit); },
          WithoutGil());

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
      [](const LeastSquares& ols, const Columns& exog_var, const std::string& form,
         const std::optional<MeanEffects>& effects, bool frequency) {
        return Model(ols, exog_var, enum_from_name<FormName>(form, {"exp", "linear", "squared"}),
                     effects, frequency);
      },
      "ols"_a, "exog_var"_a, "form"_a, "effects"_a = py::none(), "frequency"_a = false,
      WithoutGil());
  register_joint(module);
  register_variance_effects(module);
}

}  // namespace hetfast
