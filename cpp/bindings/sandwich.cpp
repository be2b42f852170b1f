#include "bindings/bindings.hpp"
#include "engine/dense.hpp"
#include "sandwich/hc.hpp"

namespace hetfast {

void register_sandwich(py::module_& module) {
  py::class_<HcMeat>(module, "HcMeat", py::module_local(), py::is_final())
      .def_readonly("root", &HcMeat::root)
      .def_readonly("saturated_rows", &HcMeat::saturated_rows)
      .def_readonly("saturated", &HcMeat::saturated);

  using MatrixView = Eigen::Ref<const Matrix>;
  module.def(
      "sandwich_errors",
      [](const MatrixView& basis, const MatrixView& meat_root) -> Vector {
        require(basis.cols() == meat_root.rows(), "the basis and the meat must conform");
        return product(basis, meat_root).rowwise().norm();
      },
      "basis"_a, "meat_root"_a, WithoutGil());

  module.def(
      "hc_meat",
      [](const LeastSquares& fit, const std::string& kind, bool frequency, double absorbed_df,
         const std::optional<Columns>& absorbed_leverage) {
        const auto type =
            enum_from_name<HcType>(kind, {"HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5"});
        return hc_meat(fit, type, frequency, absorbed_df, absorbed_leverage.value_or(Columns()));
      },
      "fit"_a, "kind"_a, "frequency"_a = false, "absorbed_df"_a = 0.0,
      "absorbed_leverage"_a = py::none(), WithoutGil());
}

}  // namespace hetfast
