#include "engine/dense.hpp"

#include <Eigen/Cholesky>

namespace hetfast {
namespace {
// Of a matrix with unit diagonal: below this, a pivot has fewer than two correct digits.
constexpr double kSmallestPivot = 1e-14;
}  // namespace

Matrix semidefinite_root(const Matrix& a) {
  // Cholesky with complete pivoting. Eigen's LDLT picks its pivots from the diagonal before it is
  // updated, which is not stable when the matrix is singular.
  const Index k = a.rows();
  Matrix root = Matrix::Zero(k, k);
  Vector remaining = a.diagonal();
  for (Index j = 0; j < k; ++j) {
    remaining = (remaining.array() > kSmallestPivot * a.diagonal().array()).select(remaining, 0.0);
    Index pivot = 0;
    const double largest = remaining.maxCoeff(&pivot);
    if (!(largest > 0.0)) break;
    root.col(j) = (a.col(pivot) - root.leftCols(j) * root.row(pivot).head(j).transpose()) /
                  std::sqrt(largest);
    remaining -= root.col(j).cwiseAbs2();
    remaining[pivot] = 0.0;
  }
  return root;
}

std::optional<Matrix> inverse_root(const Matrix& a) {
  if (!a.allFinite() || !(a.diagonal().array() > 0.0).all()) return std::nullopt;
  const Vector scale = a.diagonal().cwiseSqrt().cwiseInverse();
  const Eigen::LLT<Matrix> factor(scale.asDiagonal() * a * scale.asDiagonal());
  if (factor.info() != Eigen::Success ||
      !(factor.matrixLLT().diagonal().array().square() > kSmallestPivot).all()) {
    return std::nullopt;
  }
  Matrix root = Matrix::Identity(a.rows(), a.rows());
  factor.matrixU().solveInPlace(root);
  return scale.asDiagonal() * root;
}

Matrix orthonormalise(Matrix a) {
  for (Index j = 0; j < a.cols(); ++j) {
    for (int sweep = 0; sweep < 2; ++sweep) {
      for (Index l = 0; l < j; ++l) a.col(j) -= a.col(l).dot(a.col(j)) * a.col(l);
      a.col(j).stableNormalize();
    }
  }
  return a;
}

Matrix product(const Matrix& a, const Matrix& b) { return a * b; }

Matrix transposed_product(const Matrix& a, const Matrix& b) { return product(a.transpose(), b); }

}  // namespace hetfast
