#include "bindings/bindings.hpp"
#include "engine/dense.hpp"
#include "sandwich/hc.hpp"

namespace hetfast {
namespace {

using MatrixArray = py::array_t<double, py::array::f_style | py::array::forcecast>;

// Below this many multiply-adds, setting up a blocked product costs more than it saves.
constexpr Index kFewProducts = 2000;

MatrixArray as_matrix(py::handle given) {
  return py::isinstance<MatrixArray>(given)
             ? py::reinterpret_borrow<MatrixArray>(given)
             : MatrixArray(py::reinterpret_borrow<py::object>(given));
}

using MatrixView = Eigen::Map<const Matrix>;

std::pair<MatrixView, MatrixView> factors(const MatrixArray& basis, const MatrixArray& meat_root) {
  require(basis.ndim() == 2 && meat_root.ndim() == 2 && basis.shape(1) == meat_root.shape(0),
          "the basis and the meat must conform");
  return {MatrixView(basis.data(), basis.shape(0), basis.shape(1)),
          MatrixView(meat_root.data(), meat_root.shape(0), meat_root.shape(1))};
}

Vector lengths_of_product(const MatrixView& left, const MatrixView& right) {
  if (left.size() * right.cols() > kFewProducts) {
    const ReleasedGil released;
    return product(left, right).rowwise().norm();
  }
  const Index rows = left.rows(), depth = left.cols(), columns = right.cols();
  Vector lengths(rows);
  // Two rows at a time, which share their loads of `right`. An odd last row is its own partner.
  for (Index i = 0; i < rows; i += 2) {
    const Index partner = i + 1 < rows;
    const double* factor = right.data();
    double squares[2] = {};
    for (Index j = 0; j < columns; ++j) {
      double first = 0.0, second = 0.0;
      for (Index l = 0, place = i; l < depth; ++l, ++factor, place += rows) {
        first += left.data()[place] * *factor;
        second += left.data()[place + partner] * *factor;
      }
      squares[0] += first * first;
      squares[1] += second * second;
    }
    lengths[i] = std::sqrt(squares[0]);
    lengths[i + partner] = std::sqrt(squares[1]);
  }
  return lengths;
}

PyObject* sandwich_errors(PyObject*, PyObject* const* arguments, Py_ssize_t count) {
  return with_errors_translated([&] {
    if (count != 2) throw py::type_error("sandwich_errors takes two arguments");
    const MatrixArray basis = as_matrix(arguments[0]), meat_root = as_matrix(arguments[1]);
    const auto [left, right] = factors(basis, meat_root);
    return dense_array(lengths_of_product(left, right));
  });
}

std::optional<Matrix> even_root(const Matrix& meat) {
  Matrix root = semidefinite_root(meat);
  // Pivoting passes over a negative direction, and leaves a column of zeros for it.
  if (is_graded(root) || (root.array() == 0.0).all()) return std::nullopt;
  return root;
}

}  // namespace

void register_sandwich(py::module_& module) {
  module.def("condition", condition, "matrix"_a, WithoutGil());
  module.def("congruence", congruence, "matrix"_a, "steps"_a, WithoutGil());
  module.def("even_root", even_root, "meat"_a, WithoutGil());
  def_direct(module, "sandwich_errors", sandwich_errors,
             "sandwich_errors(basis: ndarray, meat_root: ndarray, /) -> ndarray");

  module.def(
      "hc_meat",
      [](const LeastSquares& fit, const std::string& kind, bool frequency, double absorbed_df,
         const std::optional<Columns>& absorbed_leverage, const std::optional<Columns>& instruments,
         const std::optional<Columns>& precisions) {
        const auto type =
            enum_from_name<HcType>(kind, {"HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5"});
        const HcMeat meat = [&] {
          const ReleasedGil released;
          return hc_meat(fit, type, frequency, absorbed_df, absorbed_leverage.value_or(Columns()),
                         instruments.value_or(Columns()), precisions.value_or(Columns()));
        }();
        return py::make_tuple(
            dense_array(meat.root),
            meat.saturated_rows > 0 ? dense_array(meat.saturated) : py::object(py::none()),
            meat.factor.empty() ? py::object(py::none()) : py::cast(meat.factor));
      },
      "fit"_a, "kind"_a, "frequency"_a = false, "absorbed_df"_a = 0.0,
      "absorbed_leverage"_a = py::none(), "instruments"_a = py::none(),
      "precisions"_a = py::none());
}

}  // namespace hetfast
