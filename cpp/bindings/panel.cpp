#include "bindings/bindings.hpp"
#include "panel/cells.hpp"
#include "panel/slope_basis.hpp"

namespace hetfast {
namespace {

std::vector<Factor> factors_from(const Columns& codes, const std::vector<Index>& levels) {
  require(codes.size() == levels.size(), "one number of levels is needed for each factor");
  std::vector<Factor> factors;
  for (std::size_t f = 0; f < codes.size(); ++f) {
    require(levels[f] > 0, "a factor must have levels");
    factors.push_back({codes[f], levels[f]});
  }
  return factors;
}

}  // namespace

void register_panel(py::module_& module) {
  using Optional = std::optional<Columns>;
  py::class_<Absorbed>(module, "Absorbed", py::module_local(), py::is_final())
      .def_readonly("columns", &Absorbed::columns)
      .def_readonly("convergence", &Absorbed::convergence)
      .def(
          "alone", [](const Absorbed& self, Index column) { return Columns{self.alone(column)}; },
          "column"_a)
      .def(
          "effects",
          [](const Absorbed& self, std::size_t factor) -> const Matrix& {
            return *self.effects.at(factor);
          },
          "factor"_a, py::return_value_policy::reference_internal);

  py::class_<SlopeBasis>(module, "SlopeBasis", py::module_local(), py::is_final())
      .def(py::init([](const Columns& codes, Index levels, const Columns& variables, bool has_level,
                       const Optional& weights) {
             const ReleasedGil released;
             return slope_basis(only_column(codes), levels, variables, has_level,
                                weights.value_or(Columns()));
           }),
           "codes"_a, "levels"_a, "variables"_a, "has_level"_a, "weights"_a)
      .def_readonly("loadings", &SlopeBasis::loadings)
      .def_readonly("centres", &SlopeBasis::centres)
      .def_readonly("identified", &SlopeBasis::identified)
      .def(
          "coefficients",
          [](const SlopeBasis& self, std::size_t slope) -> const Matrix& {
            return self.coefficients.at(slope);
          },
          "slope"_a, py::return_value_policy::reference_internal);

  py::class_<Absorber>(module, "Absorber", py::module_local(), py::is_final())
      .def(py::init([](const Columns& codes, const std::vector<Index>& levels,
                       const Optional& weights, const std::vector<Optional>& loadings) {
             const ReleasedGil released;
             std::vector<Factor> factors = factors_from(codes, levels);
             require(loadings.size() <= factors.size(), "there are more loadings than terms");
             for (std::size_t f = 0; f < loadings.size(); ++f) {
               factors[f].loading = loadings[f].value_or(Columns());
             }
             return Absorber(std::move(factors), weights.value_or(Columns()));
           }),
           "codes"_a, "levels"_a, "weights"_a = py::none(), "loadings"_a = std::vector<Optional>())
      .def(
          "reweighted",
          [](const Absorber& self, const Optional& weights) {
            return self.reweighted(weights.value_or(Columns()));
          },
          "weights"_a, WithoutGil())
      .def("absorb", &Absorber::absorb, "columns"_a, WithoutGil())
      .def_property_readonly("other_levels", &Absorber::other_levels)
      .def_property_readonly("has_leverage", &Absorber::has_leverage)
      .def("rank", &Absorber::rank, WithoutGil())
      .def(
          "leverage",
          [](const Absorber& self, bool frequency) { return Columns{self.leverage(frequency)}; },
          "frequency"_a = false, WithoutGil());

  module.def(
      "find_singletons",
      [](const Columns& codes, const std::vector<Index>& levels, const Optional& counts) {
        std::vector<std::int64_t> rows;
        {
          const ReleasedGil released;
          rows = find_singletons(factors_from(codes, levels), counts.value_or(Columns()));
        }
        return as_array(rows);
      },
      "codes"_a, "levels"_a, "counts"_a = py::none());
  module.def(
      "gather_cells",
      [](const Columns& codes, const std::vector<Index>& levels, const Columns& summed) {
        const Cells cells = gather_cells(factors_from(codes, levels), summed);
        Columns own;
        for (const Factor& factor : cells.factors) own.push_back(factor.codes);
        return std::pair(own, cells.sums);
      },
      "codes"_a, "levels"_a, "summed"_a, WithoutGil());
  module.def(
      "is_nested",
      [](const Columns& inner, Index levels, const Columns& outer) {
        return is_nested(factors_from(inner, {levels})[0], only_column(outer));
      },
      "inner"_a, "levels"_a, "outer"_a, WithoutGil());
}

}  // namespace hetfast
