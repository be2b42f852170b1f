#include "engine/dense.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

namespace hetfast {
namespace {
// Of a matrix with unit diagonal: below this, a pivot has fewer than two correct digits.
constexpr double kSmallestPivot = 1e-14;
}  // namespace

Matrix semidefinite_root(const Matrix& a) {
  // Cholesky with complete pivoting. Eigen's LDLT picks its pivots from the diagonal before it is
  // updated, which is not stable when the matrix is singular.
  const Index k = a.rows();
  if (!all_finite(a)) return Matrix::Constant(k, k, kNaN);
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
  if (!all_finite(a) || !(a.diagonal().array() > 0.0).all()) return std::nullopt;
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

Matrix inverse_root_or_nan(const Matrix& a) {
  auto root = inverse_root(a);
  return root ? *std::move(root) : Matrix::Constant(a.rows(), a.cols(), kNaN);
}

std::optional<Vector> solve_positive(const Matrix& a, const Vector& b) {
  const auto root = inverse_root(a);
  if (!root) return std::nullopt;
  return product(*root, transposed_product(*root, b));
}

double condition(const Matrix& a) {
  const auto root = inverse_root(a);
  if (!root) return kInfinity;
  double largest = 0.0;
  for (Index j = 0; j < a.rows(); ++j) {
    largest = std::max(largest, a(j, j) * root->row(j).squaredNorm());
  }
  return largest;
}

Matrix block_diagonal(const Matrix& first, const Matrix& second) {
  Matrix both = Matrix::Zero(first.rows() + second.rows(), first.cols() + second.cols());
  both.topLeftCorner(first.rows(), first.cols()) = first;
  both.bottomRightCorner(second.rows(), second.cols()) = second;
  return both;
}

bool all_finite(const Matrix& a) {
  return std::all_of(a.data(), a.data() + a.size(), [](double x) { return std::isfinite(x); });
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

Matrix orthogonal_complement(const Vector& direction) {
  // The axes but the one nearest to `direction` are safely independent of it.
  const Index k = direction.size();
  Index nearest = 0;
  direction.cwiseAbs().maxCoeff(&nearest);
  Matrix spanning = Matrix::Identity(k, k);
  spanning.col(nearest) = spanning.col(0).eval();
  spanning.col(0) = direction;
  return orthonormalise(std::move(spanning)).rightCols(k - 1);
}

Matrix product(const Matrix& a, const Matrix& b) { return a * b; }

Matrix transposed_product(const Matrix& a, const Matrix& b) { return product(a.transpose(), b); }

}  // namespace hetfast
