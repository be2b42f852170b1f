#include "bindings/bindings.hpp"
#include "sandwich/conley.hpp"

namespace hetfast {

void register_spatial(py::module_& module) {
  py::class_<Places>(module, "Places", py::module_local(), py::is_final())
      .def(py::init([](const Columns& latitude, const Columns& longitude) {
        const ReleasedGil released;
        return Places(only_column(latitude), only_column(longitude));
      }))
      .def_property_readonly("count", &Places::count)
      .def_property_readonly("codes", [](const Places& places) { return Columns{places.codes()}; })
      .def("points",
           [](const Places& places) {
             Matrix points(places.count(), 3);
             for (int j = 0; j < 3; ++j) std::copy_n(places.axis(j), places.count(), &points(0, j));
             return points;
           })
      .def(
          "conley",
          [](const Places& places, const Columns& scores, double cutoff, const std::string& name) {
            const auto kernel = enum_from_name<SpatialKernel>(name, {"uniform", "bartlett"});
            SpatialMeat meat = conley_meat(places, scores, cutoff, kernel);
            return std::make_pair(std::move(meat.products), meat.pairs);
          },
          WithoutGil());
}

}  // namespace hetfast
