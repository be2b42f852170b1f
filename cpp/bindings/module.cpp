#include "bindings/bindings.hpp"
#include "engine/pool.hpp"
#include "engine/probes.hpp"

PYBIND11_MODULE(HETFAST_MODULE, module) {
  using namespace hetfast;
  set_interrupt_hook(ReleasedGil::run_signal_handlers);
  py::register_local_exception<NonFiniteError>(module, "NonFiniteError", PyExc_ValueError);
  py::register_local_exception<DataChangedError>(module, "DataChangedError", PyExc_ValueError);
  py::register_local_exception<NeedsRowsError>(module, "NeedsRowsError", PyExc_NotImplementedError);

  module.def("instruction_set", [] {
    return std::string(Eigen::SimdInstructionSetsInUse()).find("AVX") != std::string::npos
               ? "AVX2, FMA"
               : Eigen::SimdInstructionSetsInUse();
  });
  module.def("use_wide_kernels", use_wide_kernels);
  module.def("eigen_version", [] {
    return py::str("{}.{}.{}")
        .format(EIGEN_WORLD_VERSION, EIGEN_MAJOR_VERSION, EIGEN_MINOR_VERSION);
  });
  module.def("get_num_threads", thread_count);
  module.def("set_num_threads", set_thread_count, "count"_a);

  module.def(
      "streamed_sum",
      [](const Eigen::Ref<const Vector>& values) {
        return streamed_sum(values.data(), values.size());
      },
      "values"_a, WithoutGil());
  module.def("multiply_adds", multiply_adds, "count"_a, WithoutGil());

  register_engine(module);
  register_remote(module);
  register_linear(module);
  register_autoregression(module);
  register_recursive(module);
  register_batch(module);
  register_rolling(module);
  register_sandwich(module);
  register_clusters(module);
  register_serial(module);
  register_spatial(module);
  register_scedastic(module);
  register_groupwise(module);
  register_volatility(module);
  register_groups(module);
  register_group_products(module);
  register_labels(module);
  register_panel(module);
  register_poisson(module);
  register_forecast(module);
}
