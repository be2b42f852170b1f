// The small dense solves between passes.
#pragma once

#include <optional>

#include "engine/types.hpp"

namespace hetfast {

inline double dot(const double* a, const double* b, Index count) {
  return Eigen::Map<const Vector>(a, count).dot(Eigen::Map<const Vector>(b, count));
}

// F with FF' = A, for positive semi-definite A. NaN if A is not finite.
Matrix semidefinite_root(const Matrix& a);

// Upper triangular F with FF' = inverse(A), or nothing if A is not safely positive definite in any
// units.
std::optional<Matrix> inverse_root(const Matrix& a);

Matrix inverse_root_or_nan(const Matrix& a);

// inverse(A) b, or nothing under the same condition.
std::optional<Vector> solve_positive(const Matrix& a, const Vector& b);

// An estimate of the condition number of A scaled to a unit diagonal; infinite under that
// condition.
double condition(const Matrix& a);

Matrix block_diagonal(const Matrix& first, const Matrix& second);

bool all_finite(const Matrix& a);

// Orthonormal columns with the span of the independent columns of A. A row of zeros stays zero.
Matrix orthonormalise(Matrix a);

// Orthonormal columns that span all that is orthogonal to `direction`.
Matrix orthogonal_complement(const Vector& direction);

// AB and A'B, out of line so that Eigen's product kernels are compiled once.
Matrix product(const Matrix& a, const Matrix& b);
Matrix transposed_product(const Matrix& a, const Matrix& b);

// T'AT for symmetric A. T is the right factor both times, where a triangle is cheaper.
inline Matrix congruence(const Matrix& a, const Matrix& t) {
  return transposed_product(product(a, t), t);
}

}  // namespace hetfast
