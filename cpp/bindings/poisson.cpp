#include "bindings/bindings.hpp"
#include "poisson/newton.hpp"

namespace hetfast {

void register_poisson(py::module_& module) {
  using Optional = std::optional<Columns>;
  py::class_<CountFit>(module, "CountFit", py::module_local(), py::is_final())
      .def_property_readonly("path", [](const CountFit& self) { return self.path; })
      .def_property_readonly("index", [](const CountFit& self) { return Columns{self.index}; })
      .def_property_readonly("weighted_mean",
                             [](const CountFit& self) { return Columns{self.weighted_mean}; })
      .def_readonly("convergence", &CountFit::convergence)
      .def_property_readonly("separated",
                             [](const CountFit& self) { return as_array(self.separated); });

  module.def(
      "log_factorial",
      [](const Columns& column) { return Columns{log_factorial(only_column(column))}; },
      "column"_a);
  module.def(
      "fit_poisson",
      [](const Columns& exog, const Columns& endog, const Optional& offset, const Optional& weights,
         const LeastSquares& within, const Absorber* absorber, const Absorbed* solved,
         const std::vector<Index>& kept, const std::optional<Vector>& start, int maxiter,
         double tol) {
        CountProblem problem{exog,
                             only_column(endog),
                             offset.value_or(Columns()),
                             weights.value_or(Columns()),
                             std::nullopt,
                             within.rank(),
                             within.params()};
        if (absorber) {
          require(solved && kept.size() == exog.size() && within.rank() == width(exog),
                  "each regressor needs its effects");
          const auto& factors = absorber->factors();
          require(std::equal(factors.begin(), factors.end(), solved->effects.begin(),
                             solved->effects.end(),
                             [](const Factor& factor, const auto& own) {
                               return factor.levels == own->cols();
                             }),
                  "the effects are not the absorber's");
          for (const Index position : kept) {
            require(position >= 0 && position < width(solved->columns),
                    "a position is out of range");
          }
          const Vector lengths = within.r_factor().colwise().stableNorm();
          problem.effects = {*absorber, *solved, kept, lengths / std::sqrt(within.weight_sum())};
        }
        return fit_poisson(problem, start, {maxiter, tol});
      },
      "exog"_a, "endog"_a, "offset"_a, "weights"_a, "within"_a, "absorber"_a, "solved"_a, "kept"_a,
      "start"_a, "maxiter"_a, "tol"_a, WithoutGil());
}

}  // namespace hetfast
