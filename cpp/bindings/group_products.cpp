#include "many/group_products.hpp"

#include "bindings/bindings.hpp"

namespace hetfast {

void register_group_products(py::module_& module) {
  py::class_<GroupedRows>(module, "GroupedRows", py::module_local(), py::is_final())
      .def(py::init([](const Columns& columns, Index regressors,
                       const std::optional<Columns>& weights, const Columns& codes, Matrix shifts) {
             return GroupedRows{columns, regressors, weights.value_or(Columns()),
                                only_column(codes), std::move(shifts)};
           }),
           "columns"_a, "regressors"_a, "weights"_a, "codes"_a, "shifts"_a)
      .def(
          "products",
          [](const GroupedRows& rows) {
            SplitMatrix table = group_products(rows);
            return std::pair(std::move(table.high), std::move(table.low));
          },
          WithoutGil())
      .def(
          "sandwiches",
          [](const GroupedRows& rows, Matrix high, Matrix low, const Matrix& bread_roots, int type,
             const Matrix& leverage, bool frequency) {
            GroupSandwiches found = group_sandwiches(rows, {std::move(high), std::move(low)},
                                                     bread_roots, type, leverage, frequency);
            return std::tuple(std::move(found.covariances), std::move(found.saturated),
                              std::move(found.largest_leverage));
          },
          "high"_a, "low"_a, "bread_roots"_a, "type"_a, "leverage"_a, "frequency"_a, WithoutGil());
  module.def(
      "solve_group_products",
      [](Matrix high, Matrix low, Index regressors, const Matrix& shifts) {
        GroupSolutions found =
            solve_group_products({std::move(high), std::move(low)}, regressors, shifts);
        return std::tuple(std::move(found.steps.high), std::move(found.steps.low),
                          std::move(found.dependencies), std::move(found.squares),
                          std::move(found.ranks), std::move(found.have_constant));
      },
      "high"_a, "low"_a, "regressors"_a, "shifts"_a, WithoutGil());
}

}  // namespace hetfast
