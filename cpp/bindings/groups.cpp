#include "engine/groups.hpp"

#include "bindings/bindings.hpp"
#include "scedastic/groupwise.hpp"

namespace hetfast {
namespace {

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
      .def("residuals", [](const Fit& fit) { return Columns{fit.residuals()}; })
      .def("covariance_root", &Fit::covariance_root);

  py::class_<Model>(module, "GroupwiseModel", py::module_local(), py::is_final())
      .def(py::init([](const LeastSquares& ols, const Columns& codes, const Vector& counts,
                       const std::optional<MeanEffects>& effects) {
             require(ols.rank() > 0 && !ols.exact_fit() && counts.size() > 0,
                     "there must be regressors, errors and groups");
             return Model{std::make_shared<LeastSquares>(ols), only_column(codes), counts, effects};
           }),
           "ols"_a, "codes"_a, "counts"_a, "effects"_a = py::none())
      .def("two_step", groupwise_two_step, WithoutGil())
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

}  // namespace

void register_groups(py::module_& module) {
  module.def(
      "group_sums",
      [](const Columns& columns, const Columns& codes, Index groups) {
        Matrix table;
        {
          const ReleasedGil released;
          table = group_sums(columns, only_column(codes), groups);
        }
        return py::object(py::cast(std::move(table)).attr("T"));
      },
      "columns"_a, "codes"_a, "groups"_a);
  module.def(
      "group_medians",
      [](const Columns& column, const Columns& codes, Index groups) {
        return group_medians(only_column(column), only_column(codes), groups);
      },
      "column"_a, "codes"_a, "groups"_a, WithoutGil());
  module.def(
      "rows_of_group",
      [](const Columns& codes, Index code) {
        std::vector<std::int64_t> rows;
        {
          const ReleasedGil released;
          rows = rows_of_group(only_column(codes), code);
        }
        return as_array(rows);
      },
      "codes"_a, "code"_a);
  module.def(
      "look_up",
      [](const Vector& values, const Columns& codes) {
        return Columns{look_up(values, only_column(codes))};
      },
      "values"_a, "codes"_a);
  register_groupwise(module);
}

}  // namespace hetfast
