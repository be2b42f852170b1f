#include "bindings/bindings.hpp"
#include "linear/least_squares.hpp"

namespace hetfast {

void register_linear(py::module_& module) {
  using Fit = LeastSquares;
  LightClass<Fit>(module, "hetfast._core.LeastSquares")
      .def_property_readonly("params", &Fit::params)
      .def_property_readonly("bread_root", &Fit::bread_root)
      .def_property_readonly("null_space", &Fit::null_space)
      .def_property_readonly("r_factor", &Fit::r_factor)
      .def_property_readonly("rank", &Fit::rank)
      .def_property_readonly("constant", &Fit::constant)
      .def_property_readonly("weight_sum", &Fit::weight_sum)
      .def_property_readonly("ssr", &Fit::ssr)
      .def_property_readonly("ess", &Fit::ess)
      .def_property_readonly("uncentered_tss", &Fit::uncentered_tss)
      .def_property_readonly("exact_fit", &Fit::exact_fit)
      .def_property_readonly("path",
                             [](const Fit& fit) {
                               const char* const names[] = {"cholesky", "refined", "double-double"};
                               return names[static_cast<int>(fit.path())];
                             })
      .def("residuals", [](const Fit& fit) { return Columns{fit.residuals()}; })
      .def("fitted", [](const Fit& fit) { return Columns{fit.fitted()}; })
      .def("orthonormal", &Fit::orthonormal)
      .def(
          "leverage",
          [](const Fit& fit, bool frequency) { return Columns{fit.leverage(frequency)}; },
          "frequency"_a = false)
      .def(
          "working_scores",
          [](const Fit& fit, const Columns& factor) {
            return fit.working_scores(only_column(factor));
          },
          "factor"_a)
      .def("products", &Fit::products)
      .def(
          "on_products",
          [](const Fit& fit, const Columns& endog) { return fit.on_products(only_column(endog)); },
          "endog"_a, WithoutGil());

  module.def(
      "least_squares",
      [](const Columns& exog, const Columns& endog, const std::optional<Columns>& weights) {
        return Fit(exog, only_column(endog), weights.value_or(Columns()));
      },
      "exog"_a, "endog"_a, "weights"_a = py::none(), WithoutGil());
  module.def(
      "least_squares_each",
      [](const Columns& exog, const Columns& responses, const std::optional<Columns>& weights) {
        return Fit::of_each(exog, responses, weights.value_or(Columns()));
      },
      "exog"_a, "responses"_a, "weights"_a, WithoutGil());
  module.def(
      "least_squares_given",
      [](const Matrix& products, const Columns& exog, const Columns& endog,
         const std::optional<Columns>& weights) {
        return Fit(exog, only_column(endog), weights.value_or(Columns()), products);
      },
      "products"_a, "exog"_a, "endog"_a, "weights"_a, WithoutGil());
}

}  // namespace hetfast
