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

// Rounding in a meat is relative to its largest direction, so a variance that is this share of it
// keeps at most four digits.
constexpr double kFaintVariance = 1e-12;
// The columns of a pivoted or spectral root shrink as its singular values do, within this margin.
constexpr double kRootMargin = 1e4;

py::list faint_errors(const py::object& given_basis, const py::object& given_root) {
  const MatrixArray basis = as_matrix(given_basis), meat_root = as_matrix(given_root);
  const auto [left, right] = factors(basis, meat_root);
  py::list faint;
  double smallest = right.cols() < right.rows() ? 0.0 : kInfinity, largest = 0.0;
  for (Index j = 0; j < right.cols(); ++j) {
    const double square = right.col(j).squaredNorm();
    smallest = std::min(smallest, square), largest = std::max(largest, square);
  }
  if (!(smallest < kRootMargin * kFaintVariance * largest)) return faint;
  const Vector errors = lengths_of_product(left, right);
  for (Index i = 0; i < left.rows(); ++i) {
    if (errors[i] < std::sqrt(kFaintVariance * largest) * left.row(i).norm()) faint.append(i);
  }
  return faint;
}

}  // namespace

void register_sandwich(py::module_& module) {
  module.def("condition", condition, "matrix"_a, WithoutGil());
  module.def("congruence", congruence, "matrix"_a, "steps"_a, WithoutGil());
  module.def("semidefinite_root", semidefinite_root, "matrix"_a, WithoutGil());
  module.def("faint_errors", faint_errors, "basis"_a, "meat_root"_a);
  module.def("sandwich_errors", sandwich_errors, "basis"_a, "meat_root"_a);

  module.def(
      "hc_meat",
      [](const LeastSquares& fit, const std::string& kind, bool frequency, double absorbed_df,
         const std::optional<Columns>& absorbed_leverage) {
        const auto type =
            enum_from_name<HcType>(kind, {"HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5"});
        const HcMeat meat = [&] {
          const ReleasedGil released;
          return hc_meat(fit, type, frequency, absorbed_df, absorbed_leverage.value_or(Columns()));
        }();
        return py::make_tuple(dense_array(meat.root), meat.saturated_rows > 0
                                                          ? dense_array(meat.saturated)
                                                          : py::object(py::none()));
      },
      "fit"_a, "kind"_a, "frequency"_a = false, "absorbed_df"_a = 0.0,
      "absorbed_leverage"_a = py::none());
}

}  // namespace hetfast
