#include "engine/dense.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

#include "engine/long_tasks.hpp"

namespace hetfast {
namespace {
// Of a matrix with unit diagonal: below this, a pivot has fewer than two correct digits.
constexpr double kSmallestPivot = 1e-14;
constexpr double kSafePivot = 1e-2;
// Eigen's own loops cannot be interrupted, so large problems are given to it in pieces.
constexpr Index kPieceWork = 1'000'000'000;  // multiply-adds
constexpr Index kTinyWork = 1000, kOneThreadWork = 2'000'000;
constexpr Index kWholeFactor = 512, kFactorPanel = 64;

Index panel_width(Index k) { return k <= kWholeFactor ? k : kFactorPanel; }

// Overwrites the lower triangle with its Cholesky factor. False unless positive definite.
bool factor_in_panels(Matrix& a) {
  const Index k = a.rows();
  for (Index j = 0; j < k; j += panel_width(k)) {
    const Index count = std::min(panel_width(k), k - j), rest = k - j - count;
    const Eigen::LLT<Matrix> corner(a.block(j, j, count, count));
    if (corner.info() != Eigen::Success) return false;
    a.block(j, j, count, count) = corner.matrixLLT();
    if (rest == 0) break;
    auto below = a.block(j + count, j, rest, count);
    corner.matrixU().solveInPlace<Eigen::OnTheRight>(below);
    a.bottomRightCorner(rest, rest).selfadjointView<Eigen::Lower>().rankUpdate(below, -1.0);
    check_interrupt();
  }
  return true;
}

}  // namespace

Matrix semidefinite_root(const Matrix& a) {
  // Cholesky with complete pivoting. Eigen's LDLT picks its pivots from the diagonal before it is
  // updated, which is not stable when the matrix is singular.
  const Index k = a.rows();
  if (!all_finite(a)) return Matrix::Constant(k, k, kNaN);
  if (k >= kFactorPanel) {
    // Far from singular, the order of the pivots does not matter, and panels are much faster.
    Matrix factor = a;
    if (factor_in_panels(factor) &&
        (factor.diagonal().array().square() > kSafePivot * a.diagonal().array()).all()) {
      for (Index j = 1; j < k; ++j) factor.col(j).head(j).setZero();
      return factor;
    }
  }
  Matrix root = Matrix::Zero(k, k);
  Vector remaining = a.diagonal();
  for (Index j = 0; j < k; ++j) {
    remaining = (remaining.array() > kSmallestPivot * a.diagonal().array()).select(remaining, 0.0);
    Index pivot = 0;
    const double largest = remaining.maxCoeff(&pivot);
    if (!(largest > 0.0)) break;
    root.col(j) = a.col(pivot);
    for (Index l = 0; l < j; ++l) root.col(j) -= root(pivot, l) * root.col(l);
    root.col(j) /= std::sqrt(largest);
    remaining -= root.col(j).cwiseAbs2();
    remaining[pivot] = 0.0;
    check_interrupt_if_wide(k);
  }
  return root;
}

std::optional<Matrix> inverse_root(const Matrix& a) {
  if (!all_finite(a) || !(a.diagonal().array() > 0.0).all()) return std::nullopt;
  const Vector scale = a.diagonal().cwiseSqrt().cwiseInverse();
  Matrix factor = scale.asDiagonal() * a * scale.asDiagonal();
  if (!factor_in_panels(factor) || !(factor.diagonal().array().square() > kSmallestPivot).all()) {
    return std::nullopt;
  }
  const Index k = a.rows();
  Matrix root = Matrix::Identity(k, k);
  for (Index j = 0; j < k; j += panel_width(k)) {
    const Index stop = std::min(k, j + panel_width(k));
    factor.topLeftCorner(stop, stop)
        .transpose()
        .triangularView<Eigen::Upper>()
        .solveInPlace(root.block(0, j, stop, stop - j));
    check_interrupt_if_wide(k);
  }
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
      check_interrupt_if_wide(j);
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

Matrix product(const Matrix& a, const Matrix& b) {
  if (a.size() * b.cols() <= kTinyWork) return a.lazyProduct(b);
  check_interrupt_if_wide(a.cols());
  Matrix result(a.rows(), b.cols());
  const Index work = std::max<Index>(a.size(), 1);
  const Index piece = work * b.cols() <= kOneThreadWork
                          ? std::max<Index>(b.cols(), 1)
                          : std::clamp<Index>(kPieceWork / work, 16, 96);
  const Index pieces = (b.cols() + piece - 1) / piece;
  const auto multiply = [&](int, Index from_last) {
    const Index first = (pieces - 1 - from_last) * piece, count = std::min(piece, b.cols() - first);
    // A triangular B costs half.
    Index depth = b.rows();
    while (pieces > 1 && depth > 1 && (b.block(depth - 1, first, 1, count).array() == 0).all())
      --depth;
    result.middleCols(first, count).noalias() = a.leftCols(depth) * b.block(0, first, depth, count);
  };
  pieces == 1 ? multiply(0, 0) : parallel_for(pieces, thread_count(), multiply);
  return result;
}

Matrix transposed_product(const Matrix& a, const Matrix& b) {
  if (a.size() * b.cols() > kTinyWork) return product(a.transpose(), b);
  return a.transpose().lazyProduct(b);
}

}  // namespace hetfast
