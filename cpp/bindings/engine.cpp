#include "bindings/bindings.hpp"
#include "engine/convergence.hpp"
#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "engine/derived.hpp"
#include "engine/indicators.hpp"
#include "engine/inspect.hpp"
#include "engine/watch.hpp"

namespace hetfast {
namespace {

using RowSelection = py::array_t<std::int64_t, py::array::c_style | py::array::forcecast>;

bool is_viewable(const py::dtype& dtype) {
  const char kind = dtype.kind();
  const bool is_float = kind == 'f' && (dtype.itemsize() == 8 || dtype.itemsize() == 4);
  return (is_float || kind == 'i' || kind == 'u' || kind == 'b') &&
         dtype.byteorder() != (PY_LITTLE_ENDIAN ? '>' : '<');
}

ValueType value_type(const py::dtype& dtype) {
  const int size = static_cast<int>(dtype.itemsize());
  const auto integer = [size](ValueType widest) {
    const int halvings = size == 8 ? 0 : size == 4 ? 1 : size == 2 ? 2 : 3;
    return static_cast<ValueType>(static_cast<int>(widest) + halvings);
  };
  require(is_viewable(dtype), "arrays must be native-endian bool, integer, float32 or float64");
  if (dtype.kind() == 'i') return integer(ValueType::i64);
  if (dtype.kind() == 'u') return integer(ValueType::u64);
  if (dtype.kind() == 'b') return ValueType::boolean;
  return size == 8 ? ValueType::f64 : ValueType::f32;
}

Columns view_arrays(std::vector<py::array> arrays, const std::optional<RowSelection>& rows,
                    bool watched) {
  require(!arrays.empty(), "there must be at least one array");
  Index column_count = 0;
  for (const py::array& array : arrays) {
    require(array.ndim() == 1 || array.ndim() == 2, "arrays must have one or two dimensions");
    require(array.shape(0) == arrays[0].shape(0), "arrays must have the same number of rows");
    column_count += array.ndim() == 2 ? array.shape(1) : 1;
  }
  const Index length = arrays[0].shape(0);
  const std::int64_t* selection = rows ? rows->data() : nullptr;
  if (rows) {
    const auto is_valid = [length](std::int64_t row) { return row >= 0 && row < length; };
    require(std::all_of(selection, selection + rows->size(), is_valid), "a row is out of range");
  }
  const auto extent = std::make_shared<std::vector<Index>>(1, rows ? rows->size() : length);

  struct Held {
    std::vector<py::array> arrays;
    std::optional<RowSelection> rows;
    std::optional<Watch> watch;
  };
  const std::shared_ptr<Held> owner(new Held{std::move(arrays), rows, {}}, [](Held* held) {
    const py::gil_scoped_acquire gil;
    delete held;
  });
  if (watched) owner->watch.emplace(extent->front(), column_count);
  Columns columns;
  columns.reserve(column_count);
  for (const py::array& array : owner->arrays) {
    View view{static_cast<const char*>(array.data()), array.strides(0), value_type(array.dtype()),
              selection};
    const bool is_matrix = array.ndim() == 2;
    const Index count = is_matrix ? array.shape(1) : 1, step = is_matrix ? array.strides(1) : 0;
    for (Index j = 0; j < count; ++j) {
      if (j > 0) view.data += step;
      columns.push_back(
          stored(extent, {watched ? owner->watch->attach(width(columns), view) : view}, owner));
    }
  }
  return columns;
}

PyObject* new_columns(PyTypeObject*, PyObject* arguments, PyObject* keywords) {
  static const char* names[] = {"arrays", "rows", "watched", nullptr};
  PyObject *given, *rows = Py_None;
  int watched = 0;
  if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "O|Op:Columns", const_cast<char**>(names),
                                   &given, &rows, &watched)) {
    return nullptr;
  }
  return with_errors_translated([&] {
    std::vector<py::array> arrays;
    for (const py::handle array : py::tuple(py::reinterpret_borrow<py::object>(given))) {
      if (!py::isinstance<py::array>(array)) throw py::type_error("arrays must be NumPy arrays");
      arrays.push_back(py::reinterpret_borrow<py::array>(array));
    }
    std::optional<RowSelection> selection;
    if (rows != Py_None) selection.emplace(py::reinterpret_borrow<py::object>(rows));
    return Boxed<Columns>::make(view_arrays(std::move(arrays), selection, watched));
  });
}

py::array to_numpy(const Columns& columns) {
  require_rows(columns);
  py::array_t<double, py::array::f_style> values({row_count(columns), width(columns)});
  double* const out = values.mutable_data();
  {
    const ReleasedGil released;
    materialise(columns, out);
  }
  return values;
}

const Columns& as_columns(py::handle block) {
  if (Py_TYPE(block.ptr()) != Boxed<Columns>::type) throw py::type_error("blocks must be Columns");
  return Boxed<Columns>::of(block.ptr());
}

Columns side_by_side(const py::tuple& blocks) {
  std::size_t count = 0;
  for (const py::handle block : blocks) count += as_columns(block).size();
  Columns all;
  all.reserve(count);
  for (const py::handle block : blocks) {
    for (const Column& column : as_columns(block)) all.push_back(column);
  }
  return all;
}

struct Guard {
  Columns columns;
  std::uint64_t fingerprint;
};

PyObject* new_guard(PyTypeObject*, PyObject* blocks, PyObject*) {
  return with_errors_translated([&] {
    Columns all = side_by_side(py::reinterpret_borrow<py::tuple>(blocks));
    const std::uint64_t first = fingerprint(all);
    return Boxed<Guard>::make({std::move(all), first});
  });
}

bool are_plain(const py::dict& vectors, const py::dict& matrices, Index widest) {
  Index rows = -1;
  for (const py::dict* arguments : {&vectors, &matrices}) {
    for (const auto& [name, value] : *arguments) {
      if (value.is_none()) continue;
      if (Py_TYPE(value.ptr()) != py::detail::npy_api::get().PyArray_Type_) return false;
      const auto array = py::reinterpret_borrow<py::array>(value);
      const bool is_matrix = arguments == &matrices && array.ndim() == 2 && array.shape(1) > 0 &&
                             array.shape(1) <= widest;
      if (array.ndim() != 1 && !is_matrix) return false;
      if (!is_viewable(array.dtype()) || (rows >= 0 && array.shape(0) != rows)) return false;
      rows = array.shape(0);
    }
  }
  return rows >= 0;
}

PyObject* call_are_plain(PyObject*, PyObject* const* arguments, Py_ssize_t count) {
  return with_errors_translated([&] {
    if (count != 3) throw py::type_error("are_plain takes three arguments");
    const auto given = [&](int place) {
      return py::reinterpret_borrow<py::object>(arguments[place]);
    };
    return py::bool_(are_plain(given(0), given(1), given(2).cast<Index>()));
  });
}

PyObject* as_one_call(PyObject*, PyObject* const* arguments, Py_ssize_t count) {
  if (count == 0) return PyErr_Format(PyExc_TypeError, "as_one_call needs a function");
  const OneCall call;
  return PyObject_Vectorcall(arguments[0], arguments + 1, count - 1, nullptr);
}

void register_columns(py::module_& module) {
  LightClass<Columns> type(module, "hetfast._core.Columns", new_columns);
  register_arithmetic(module, type);
  type.def_static("stack", stack, "pieces"_a)
      .def_property_readonly("nrows", row_count)
      .def_property_readonly("width", width)
      .def_property_readonly("is_remote", [](const Columns& self) { return is_remote(self.at(0)); })
      .def_property_readonly(
          "has_indicators",
          [](const Columns& self) { return std::any_of(self.begin(), self.end(), is_indicator); })
      .def(
          "take",
          [](const Columns& self, const std::vector<std::size_t>& positions) {
            Columns taken;
            for (const std::size_t position : positions) taken.push_back(self.at(position));
            return taken;
          },
          "positions"_a)
      .def(
          "constant",
          [](const Columns& self, double value) {
            return Columns{constant_like(self.at(0), value)};
          },
          "value"_a = 1.0)
      .def("values",
           [](const Columns& self) { return to_numpy({only_column(self)}).attr("ravel")(); })
      .def("to_numpy", to_numpy)
      .def("sample", [](const Columns& self) { return dense_array(sample(self, 4)); });
}

}  // namespace

void register_engine(py::module_& module) {
  register_columns(module);

  LightClass<ColumnScan>(module, "hetfast._core.ColumnScan")
      .def_property_readonly("minimum", &ColumnScan::minimum)
      .def_property_readonly("maximum", &ColumnScan::maximum)
      .def_property_readonly("total", &ColumnScan::total)
      .def_property_readonly("nan_count", &ColumnScan::nan_count)
      .def_property_readonly("inf_count", &ColumnScan::inf_count);
  LightClass<Convergence>(module, "hetfast._core.Convergence")
      .def_property_readonly("iterations", &Convergence::iterations)
      .def_property_readonly("gradient", &Convergence::gradient)
      .def_property_readonly("outcome", [](const Convergence& report) {
        const char* const names[] = {"converged", "iteration_limit", "no_progress", "singular",
                                     "collapse"};
        return names[static_cast<int>(report.outcome)];
      });

  LightClass<Guard>(module, "hetfast._core.Guard", new_guard)
      .def_property_readonly("is_tripped", [](const Guard& guard) {
        return fingerprint(guard.columns) != guard.fingerprint || seen_to_change(guard.columns);
      });
  def_direct(module, "are_plain", call_are_plain,
             "are_plain(vectors: dict, matrices: dict, widest: int, /) -> bool");
  module.def("verify", [](const py::args& blocks) {
    const Columns all = side_by_side(blocks);
    const ReleasedGil released;
    verify(all);
  });
  module.def("seen_to_change", [](const py::args& blocks) {
    bool seen = false;
    for (const py::handle block : blocks) seen |= seen_to_change(as_columns(block));
    return seen;
  });
  def_direct(module, "as_one_call", as_one_call,
             "as_one_call(function: Callable, /, *arguments) -> object");
  module.def("scan", scan, "columns"_a, WithoutGil());

  module.def(
      "cross_products",
      [](const Columns& columns, const std::optional<Columns>& weights) {
        require(!columns.empty(), "there must be at least one column");
        const Columns root_weights = square_root(weights.value_or(Columns()));
        Matrix products = cross_products(shift_and_scale(columns, {}, root_weights));
        if (!all_finite(products)) throw NonFiniteError();
        return products;
      },
      "columns"_a, "weights"_a = py::none(), WithoutGil());
  module.def(
      "lag_products",
      [](const Eigen::Ref<const Vector>& series, double centre, Index max_lag) {
        return lag_products(series.data(), series.size(), centre, max_lag);
      },
      "series"_a, "centre"_a, "max_lag"_a, WithoutGil());
}

}  // namespace hetfast
