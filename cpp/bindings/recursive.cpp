#include "linear/recursive.hpp"

#include "bindings/bindings.hpp"

namespace hetfast {

void register_recursive(py::module_& module) {
  module.def(
      "recursive_least_squares",
      [](const Columns& columns, double ridge, Index first) {
        RecursiveFit fit = recursive_least_squares(columns, ridge, first);
        return std::make_tuple(std::move(fit.errors), std::move(fit.shares), std::move(fit.params));
      },
      "columns"_a, "ridge"_a, "first"_a, WithoutGil());
  module.def(
      "partial_sum_peak",
      [](const Columns& column) { return partial_sum_peak(only_column(column)); }, "column"_a,
      WithoutGil());
}

}  // namespace hetfast
