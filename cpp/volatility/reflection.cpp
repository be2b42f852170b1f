#include "volatility/reflection.hpp"

#include <cmath>

#include "engine/long_tasks.hpp"

namespace hetfast {
namespace {

// Added to the eigenvalues, which are near one at the maximum of a well specified model.
constexpr double kOntoNegative = 0.02, kOntoPositive = 0.002;
// A step needs only rough eigenvectors: a correlation below this is not rotated away.
constexpr double kSlightCoupling = 0.05;
constexpr int kMostSweeps = 8;

// Overwrites `a` with its lower Cholesky factor.
bool factor_lower(Matrix& a) {
  for (Index j = 0; j < a.cols(); ++j) {
    check_interrupt_if_wide(a.cols());
    for (Index k = 0; k < j; ++k) {
      for (Index i = j; i < a.rows(); ++i) a(i, j) -= a(i, k) * a(j, k);
      a(k, j) = 0.0;
    }
    if (!(a(j, j) > 0.0)) return false;
    const double scale = 1.0 / std::sqrt(a(j, j));
    for (Index i = j; i < a.rows(); ++i) a(i, j) *= scale;
  }
  return true;
}

// a becomes inverse(L) a'.
void solve_and_transpose(const Matrix& lower, Matrix& a) {
  for (Index j = 0; j < a.cols(); ++j) {
    check_interrupt_if_wide(a.cols());
    for (Index k = 0; k < j; ++k) {
      for (Index i = 0; i < a.rows(); ++i) a(i, j) -= a(i, k) * lower(j, k);
    }
    const double scale = 1.0 / lower(j, j);
    for (Index i = 0; i < a.rows(); ++i) a(i, j) *= scale;
  }
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < j; ++i) std::swap(a(i, j), a(j, i));
  }
}

// Jacobi's rotation of `a` in a plane, and of the columns of `vectors` with it.
bool rotate_plane(Matrix& a, Matrix& vectors, Index p, Index q) {
  const double first = a(p, p), second = a(q, q), coupling = a(p, q), half = 0.5 * (second - first);
  const double sizes = (std::abs(first) + kOntoPositive) * (std::abs(second) + kOntoPositive);
  if (!(coupling * coupling > kSlightCoupling * kSlightCoupling * sizes)) return false;
  const double t =
      coupling / (half + std::copysign(std::sqrt(half * half + coupling * coupling), half));
  const double c = 1.0 / std::sqrt(1.0 + t * t), s = t * c;
  for (Index i = 0; i < a.rows(); ++i) {
    const double x = a(i, p), y = a(i, q), u = vectors(i, p), v = vectors(i, q);
    a(i, p) = c * x - s * y, a(i, q) = s * x + c * y;
    vectors(i, p) = c * u - s * v, vectors(i, q) = s * u + c * v;
  }
  for (Index i = 0; i < a.rows(); ++i) a(p, i) = a(i, p), a(q, i) = a(i, q);
  a(p, p) = first - t * coupling, a(q, q) = second + t * coupling;
  a(p, q) = a(q, p) = 0.0;
  return true;
}

}  // namespace

std::optional<Matrix> reflected(const Matrix& curvature, Matrix metric) {
  if (!factor_lower(metric)) return std::nullopt;
  const Index n = metric.rows();
  Matrix a = curvature, &vectors = metric;
  solve_and_transpose(metric, a);
  solve_and_transpose(metric, a);
  for (int sweep = 0, turns = 1; sweep < kMostSweeps && turns > 0; ++sweep) {
    turns = 0;
    for (Index q = 1; q < n; ++q) {
      check_interrupt_if_wide(n);
      for (Index p = 0; p < q; ++p) turns += rotate_plane(a, vectors, p, q);
    }
  }
  for (Index k = 0; k < n; ++k) {
    const double root =
        std::sqrt(a(k, k) > 0.0 ? kOntoPositive + a(k, k) : kOntoNegative - a(k, k));
    for (Index i = 0; i < n; ++i) vectors(i, k) *= root;
  }
  a.setZero();
  for (Index j = 0; j < n; ++j) {
    check_interrupt_if_wide(n);
    for (Index k = 0; k < n; ++k) {
      const double factor = vectors(j, k);
      for (Index i = 0; i < n; ++i) a(i, j) += vectors(i, k) * factor;
    }
  }
  return a;
}

}  // namespace hetfast
