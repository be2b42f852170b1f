#include "engine/groups.hpp"

#include "bindings/bindings.hpp"
#include "engine/indicators.hpp"

namespace hetfast {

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
  module.def(
      "with_indicators",
      [](const Columns& parts, const std::vector<std::tuple<Index, Index, Index>>& layout) {
        require_rows(parts);
        Columns columns;
        for (const auto& [part, level, by] : layout) {
          const Columns multiplier = by < 0 ? Columns() : Columns{parts.at(by)};
          columns.push_back(level < 0 ? parts.at(part)
                                      : indicator(parts.at(part), level, multiplier));
        }
        return columns;
      },
      "parts"_a, "layout"_a);
}

}  // namespace hetfast
