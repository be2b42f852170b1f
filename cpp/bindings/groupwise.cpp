#include "bindings/bindings.hpp"
#include "scedastic/group_curvature.hpp"

namespace hetfast {

void register_groupwise(py::module_& module) {
  using Fit = GroupwiseFit;
  using Model = GroupwiseModel;
  py::class_<Fit>(module, "GroupwiseFit", py::module_local(), py::is_final())
      .def_property_readonly("params", &Fit::params)
      .def_property_readonly("variances", [](const Fit& fit) { return Vector(fit.variances); })
      .def_property_readonly("convergence", [](const Fit& fit) { return fit.convergence; })
      .def_property_readonly("base", [](const Fit& fit) { return LeastSquares(*fit.base.fit); })
      .def_property_readonly("df", [](const Fit& fit) { return Vector(fit.df); })
      .def_readonly("loglike", &Fit::loglike)
      .def("covariance_root", &Fit::covariance_root);

  const auto as_pair = [](LogVarianceErrors found) {
    return std::pair(std::move(found.errors), found.wald);
  };
  module.def(
      "independent_log_variances",
      [=](const Vector& variances, const Vector& diagonal) {
        return as_pair(low_rank_errors(variances, diagonal));
      },
      "variances"_a, "diagonal"_a);

  using Curvature = GroupCurvature;
  py::class_<Curvature>(module, "GroupCurvature", py::module_local(), py::is_final())
      .def_property_readonly("is_singular", &Curvature::is_singular)
      .def("mean_root", [](const Curvature& self) { return Matrix(self.mean_root()); })
      .def("mean_scores", &Curvature::mean_scores, WithoutGil())
      .def("with_dummies", &Curvature::with_dummies, WithoutGil())
      .def("in_full", &Curvature::in_full, WithoutGil())
      .def(
          "errors",
          [=](const Curvature& self, bool sandwich) { return as_pair(self.errors(sandwich)); },
          "sandwich"_a, WithoutGil())
      .def("inverse_among", &Curvature::inverse_among, "chosen"_a, WithoutGil())
      .def("influence", &Curvature::influence, "chosen"_a, WithoutGil())
      .def(
          "summed_influence",
          [](const Curvature& self, const Columns& codes, Index clusters) {
            return self.summed_influence({only_column(codes), clusters});
          },
          "codes"_a, "clusters"_a, WithoutGil());

  py::class_<Model>(module, "GroupwiseModel", py::module_local(), py::is_final())
      .def(py::init([](const LeastSquares& ols, const Columns& codes, const Vector& counts,
                       const std::optional<MeanEffects>& effects, bool frequency) {
             require(!ols.exact_fit() && counts.size() > 0, "there must be errors and groups");
             return Model{std::make_shared<LeastSquares>(ols),
                          only_column(codes),
                          counts,
                          effects,
                          {ols, frequency}};
           }),
           "ols"_a, "codes"_a, "counts"_a, "effects"_a = py::none(), "frequency"_a = false)
      .def("two_step", groupwise_two_step, WithoutGil())
      .def(
          "two_step_curvature",
          [](const Model& model, const Fit& fit) { return Curvature(model, fit); }, "fit"_a)
      .def(
          "curvature",
          [](const Model& model, const Fit& fit, const std::vector<bool>& crossed, bool by_scores) {
            return Curvature(model, fit, crossed, by_scores);
          },
          "fit"_a, "crossed"_a, "by_scores"_a, WithoutGil())
      .def(
          "maximise",
          [](const Model& model, const std::optional<Vector>& start, int maxiter, double tol) {
            return groupwise_maximum(model, start, {maxiter, tol});
          },
          "start"_a, "maxiter"_a, "tol"_a, WithoutGil())
      .def(
          "profile",
          [](const Model& model, const Vector& start, Index group, const Vector& grid, int maxiter,
             double tol) { return groupwise_profile(model, start, group, grid, {maxiter, tol}); },
          "start"_a, "group"_a, "grid"_a, "maxiter"_a, "tol"_a, WithoutGil());
}

}  // namespace hetfast
