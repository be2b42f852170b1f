#pragma once

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>

#include "bindings/light_class.hpp"
#include "engine/columns.hpp"
#include "engine/convergence.hpp"
#include "engine/inspect.hpp"
#include "linear/least_squares.hpp"

namespace pybind11::detail {
template <>
struct type_caster<hetfast::Columns> : hetfast::BoxedCaster<hetfast::Columns> {
  static constexpr auto name = const_name("Columns");
};
template <>
struct type_caster<hetfast::LeastSquares> : hetfast::BoxedCaster<hetfast::LeastSquares> {
  static constexpr auto name = const_name("LeastSquares");
};
template <>
struct type_caster<hetfast::ColumnScan> : hetfast::BoxedCaster<hetfast::ColumnScan> {
  static constexpr auto name = const_name("ColumnScan");
};
template <>
struct type_caster<hetfast::Convergence> : hetfast::BoxedCaster<hetfast::Convergence> {
  static constexpr auto name = const_name("Convergence");
};
}  // namespace pybind11::detail

namespace hetfast {

using namespace py::literals;

// Releases the GIL, and lets `check_interrupt` take it back to run Python's signal handlers.
class ReleasedGil {
 public:
  ReleasedGil();
  ~ReleasedGil();
  ReleasedGil(const ReleasedGil&) = delete;
  ReleasedGil& operator=(const ReleasedGil&) = delete;

  static void run_signal_handlers();
};

// While it lives, this thread's calls into the core count as one, and check each watched column
// once. An inner one divides the outer, which checks afresh afterwards.
class OneCall {
 public:
  OneCall();
  ~OneCall();
  OneCall(const OneCall&) = delete;
  OneCall& operator=(const OneCall&) = delete;

 private:
  bool is_inner_;
};

// Holds the GIL for a call back into Python, which may itself release it.
class RetakenGil {
 public:
  RetakenGil();
  ~RetakenGil();
  RetakenGil(const RetakenGil&) = delete;
  RetakenGil& operator=(const RetakenGil&) = delete;

 private:
  bool was_released_;
  PyGILState_STATE state_;
};

using WithoutGil = py::call_guard<ReleasedGil>;

using Int64Array = py::array_t<std::int64_t, py::array::c_style>;

inline Int64Array as_array(const std::vector<std::int64_t>& values) {
  return Int64Array(static_cast<py::ssize_t>(values.size()), values.data());
}

inline const Column& only_column(const Columns& columns) {
  require(columns.size() == 1, "exactly one column is needed");
  return columns[0];
}

// Python names the members of an enumeration by strings, given here in the enumeration's order.
template <class Enum>
Enum enum_from_name(const std::string& name, std::initializer_list<const char*> names) {
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) throw std::invalid_argument("unknown option: " + name);
  return static_cast<Enum>(found - names.begin());
}

void register_arithmetic(py::module_& module, LightClass<Columns>& type);
void register_autoregression(py::module_& module);
void register_batch(py::module_& module);
void register_clusters(py::module_& module);
void register_engine(py::module_& module);
void register_group_products(py::module_& module);
void register_groups(py::module_& module);
void register_groupwise(py::module_& module);
void register_labels(py::module_& module);
void register_forecast(py::module_& module);
void register_panel(py::module_& module);
void register_poisson(py::module_& module);
void register_linear(py::module_& module);
void register_recursive(py::module_& module);
void register_remote(py::module_& module);
void register_rolling(py::module_& module);
void register_sandwich(py::module_& module);
void register_scedastic(py::module_& module);
void register_serial(py::module_& module);
void register_spatial(py::module_& module);
void register_volatility(py::module_& module);

}  // namespace hetfast
