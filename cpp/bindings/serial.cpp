#include "sandwich/serial.hpp"

#include "bindings/bindings.hpp"
#include "engine/derived.hpp"
#include "engine/take_rows.hpp"
#include "sandwich/contemporaneous.hpp"
#include "sandwich/row_order.hpp"

namespace hetfast {

void register_serial(py::module_& module) {
  module.def("slice_rows", slice_rows, "columns"_a, "start"_a, "count"_a);
  module.def(
      "panel_order",
      [](const Columns& group, Index groups, const Columns& period) {
        PanelOrder order;
        {
          const ReleasedGil released;
          order = panel_order(only_column(group), groups, only_column(period));
        }
        return py::make_tuple(as_array(order.rows), as_array(order.repeats));
      },
      "group"_a, "groups"_a, "period"_a);
  module.def(
      "kernel_products",
      [](const Columns& scores, const Vector& weights, Index depth,
         const std::optional<Columns>& places) {
        return kernel_products(scores, weights, depth, places.value_or(Columns()));
      },
      "scores"_a, "weights"_a, "depth"_a, "places"_a = py::none(), WithoutGil());

  using Sigma = ContemporaneousCovariance;
  py::class_<Sigma>(module, "ContemporaneousCovariance", py::module_local(), py::is_final())
      .def(py::init([](const Columns& residuals, const Columns& group, Index groups,
                       const Columns& period, const std::vector<bool>& used, Index most_cells) {
             const ReleasedGil released;
             return Sigma(only_column(residuals), {only_column(group), groups},
                          {only_column(period), static_cast<Index>(used.size())}, used, most_cells);
           }),
           "residuals"_a, "group"_a, "groups"_a, "period"_a, "used"_a, "most_cells"_a)
      .def("products", &Sigma::products, "columns"_a, WithoutGil());
}

}  // namespace hetfast
