// The operators of Columns, which broadcast as NumPy's do.
#include "bindings/bindings.hpp"
#include "engine/derived.hpp"

namespace hetfast {
namespace {

template <class Function>
Columns each_column(Columns columns, Function function) {
  for (Column& column : columns) column = rowwise(function, column);
  return columns;
}

template <class Function>
Columns each_pair(const Columns& left, const Columns& right, Function function) {
  const bool left_repeats = left.size() == 1, right_repeats = right.size() == 1;
  require(left_repeats || right_repeats || left.size() == right.size(),
          "the widths must be equal, or one of them one");
  Columns result(left_repeats ? right.size() : left.size());
  for (std::size_t j = 0; j < result.size(); ++j) {
    result[j] = rowwise(function, left[left_repeats ? 0 : j], right[right_repeats ? 0 : j]);
  }
  return result;
}

const Columns* columns_in(py::handle value) {
  return Py_TYPE(value.ptr()) == Boxed<Columns>::type ? &Boxed<Columns>::of(value.ptr()) : nullptr;
}

// One number for all the columns, or one for each.
Vector numbers_in(py::handle value, Index count) {
  if (py::isinstance<py::sequence>(value)) return value.cast<Vector>();
  return Vector::Constant(count, value.cast<double>());
}

Columns plus(const Columns& self, py::handle other) {
  if (const Columns* right = columns_in(other)) {
    return each_pair(self, *right, [](Lanes a, Lanes b) { return a + b; });
  }
  return shift_and_scale(self, -numbers_in(other, width(self)), {});
}

Columns minus(const Columns& self, py::handle other) {
  if (const Columns* right = columns_in(other)) {
    return each_pair(self, *right, [](Lanes a, Lanes b) { return a - b; });
  }
  return shift_and_scale(self, numbers_in(other, width(self)), {});
}

Columns times(const Columns& self, py::handle other) {
  const Columns* right = columns_in(other);
  if (!right) return each_column(self, [c = other.cast<double>()](Lanes v) { return v * c; });
  if (right->size() == 1) return shift_and_scale(self, {}, *right);
  if (self.size() == 1) return shift_and_scale(*right, {}, self);
  return each_pair(self, *right, [](Lanes a, Lanes b) { return a * b; });
}

Columns divided(const Columns& self, py::handle other) {
  if (const Columns* right = columns_in(other)) {
    return each_pair(self, *right, [](Lanes a, Lanes b) { return a / b; });
  }
  return each_column(self, [c = other.cast<double>()](Lanes v) { return v / c; });
}

Columns side_by_side(const py::args& parts) {
  Columns all;
  for (const py::handle part : parts) {
    const Columns* columns = columns_in(part);
    if (!columns) throw py::type_error("parts must be Columns");
    all = std::move(all) + *columns;
  }
  return all;
}

}  // namespace

void register_arithmetic(py::module_& module, LightClass<Columns>& type) {
  using Self = const Columns&;
  type.def("__add__", plus)
      .def("__sub__", minus)
      .def("__mul__", times)
      .def("__rmul__", times)
      .def("__truediv__", divided)
      .def("__matmul__", transform)
      .def("__neg__", [](Self x) { return each_column(x, [](Lanes v) { return -v; }); })
      .def("__abs__", [](Self x) { return each_column(x, [](Lanes v) { return abs(v); }); })
      .def("__rsub__",
           [](Self x, double c) { return each_column(x, [c](Lanes v) { return c - v; }); })
      .def("__rtruediv__",
           [](Self x, double c) { return each_column(x, [c](Lanes v) { return c / v; }); })
      .def("__gt__",
           [](Self x, double c) {
             return each_column(x, [c](Lanes v) { return select(c < v, 1.0, 0.0); });
           })
      .def("__le__",
           [](Self x, double c) {
             return each_column(x, [c](Lanes v) { return select(v <= c, 1.0, 0.0); });
           })
      .def("square", [](Self x) { return each_column(x, [](Lanes v) { return v * v; }); })
      .def("log", [](Self x) { return each_column(x, [](Lanes v) { return log(v); }); })
      .def("exp", [](Self x) { return each_column(x, [](Lanes v) { return exp(v); }); })
      .def("sqrt",
           [](Columns x) {
             for (Column& column : x) column = square_root({column})[0];
             return x;
           })
      .def("log_square", [](Columns x, double floor) {
        for (Column& column : x) column = log_square(column, floor);
        return x;
      });
  // NumPy's numbers then leave `number * columns` to these.
  module.attr("Columns").attr("__array_ufunc__") = py::none();
  module.def("hstack", side_by_side);
}

}  // namespace hetfast
