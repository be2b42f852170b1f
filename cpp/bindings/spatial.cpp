#include "bindings/bindings.hpp"
#include "sandwich/conley.hpp"

namespace hetfast {

void register_spatial(py::module_& module) {
  module.def(
      "conley_meat",
      [](const Columns& coordinates, const Columns& scores, double cutoff,
         const std::string& name) {
        require(coordinates.size() == 2, "a latitude and a longitude are needed");
        const auto kernel = enum_from_name<SpatialKernel>(name, {"uniform", "bartlett"});
        SpatialMeat meat = conley_meat(coordinates[0], coordinates[1], scores, cutoff, kernel);
        return std::make_tuple(std::move(meat.products), meat.pairs, meat.places);
      },
      WithoutGil());
  module.def("unit_vectors", [](const Columns& coordinates) {
    require(coordinates.size() == 2, "a latitude and a longitude are needed");
    return unit_vectors(coordinates[0], coordinates[1]);
  });
}

}  // namespace hetfast
