#include "bindings/bindings.hpp"
#include "engine/dense.hpp"
#include "sandwich/hc.hpp"

namespace hetfast {
namespace {

using MatrixArray = py::array_t<double, py::array::f_style | py::array::forcecast>;

// Below this many multiply-adds, setting up a blocked product costs more than it saves.
constexpr Index kFewProducts = 2000;

MatrixArray as_matrix(const py::object& given) {
  return py::isinstance<MatrixArray>(given) ? py::reinterpret_borrow<MatrixArray>(given)
                                            : MatrixArray(given);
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
  Vector lengths(left.rows());
  for (Index i = 0; i < left.rows(); ++i) {
    double square = 0.0;
    for (Index j = 0; j < right.cols(); ++j) {
      double entry = 0.0;
      for (Index l = 0; l < left.cols(); ++l) entry += left(i, l) * right(l, j);
      square += entry * entry;
    }
    lengths[i] = std::sqrt(square);
  }
  return lengths;
}

// Plain objects in and out: for a small matrix, pybind11's casters cost more than the work.
py::object sandwich_errors(const py::object& given_basis, const py::object& given_root) {
  const MatrixArray basis = as_matrix(given_basis), meat_root = as_matrix(given_root);
  const auto [left, right] = factors(basis, meat_root);
  return dense_array(lengths_of_product(left, right));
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
  module.def("sandwich_errors", sandwich_errors, "basis"_a, "meat_root"_a);

  module.def(
      "hc_meat",
      [](const LeastSquares& fit, const std::string& kind, bool frequency, double absorbed_df,
         const std::optional<Columns>& absorbed_leverage,
         const std::optional<Columns>& instruments) {
        const auto type =
            enum_from_name<HcType>(kind, {"HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5"});
        const HcMeat meat = [&] {
          const ReleasedGil released;
          return hc_meat(fit, type, frequency, absorbed_df, absorbed_leverage.value_or(Columns()),
                         instruments.value_or(Columns()));
        }();
        return py::make_tuple(
            dense_array(meat.root),
            meat.saturated_rows > 0 ? dense_array(meat.saturated) : py::object(py::none()),
            meat.factor.empty() ? py::object(py::none()) : py::cast(meat.factor));
      },
      "fit"_a, "kind"_a, "frequency"_a = false, "absorbed_df"_a = 0.0,
      "absorbed_leverage"_a = py::none(), "instruments"_a = py::none());
}

}  // namespace hetfast
