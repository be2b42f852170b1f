#include "scedastic/log_variances.hpp"

#include <algorithm>

#include "engine/dense.hpp"
#include "engine/pool.hpp"

namespace hetfast {
namespace {

// Products are taken for this many groups at a time, so that no table is copied whole.
constexpr Index kGroupsAtOnce = 4096;

template <class Visit>
void visit_centred(const Matrix& table, const Vector& centre, Visit visit) {
  for (Index first = 0; first < table.cols(); first += kGroupsAtOnce) {
    Matrix part = table.middleCols(first, std::min(kGroupsAtOnce, table.cols() - first));
    for (Index g = 0; g < part.cols(); ++g) part.col(g) -= centre;
    visit(first, part);
    check_interrupt();
  }
}

Vector roots_or_nan(Vector squares) {
  for (double& value : squares) value = value > 0.0 ? std::sqrt(value) : kNaN;
  return squares;
}

Vector centred_logs(Vector variances, const Vector& weights) {
  for (double& value : variances) value = std::log(value);
  return variances.array() - variances.dot(weights) / weights.sum();
}

// The distance to the nearest constant vector. Centring takes the constant out, and Woodbury's
// identity does the rest.
double equality_wald(const Vector& variances, const Vector& diagonal, const Matrix& loadings,
                     const Matrix& middle) {
  if (!(diagonal.array() > 0.0).all()) return kNaN;
  const Vector weights = diagonal.cwiseInverse(), logs = centred_logs(variances, weights);
  const double independent = logs.dot(logs.cwiseProduct(weights));
  const Index rank = loadings.rows();
  if (rank == 0) return independent;

  Matrix inner = Matrix::Zero(rank, rank);
  Vector cross = Vector::Zero(rank);
  visit_centred(loadings, product(loadings, weights) / weights.sum(), [&](Index first, Matrix& l) {
    for (Index g = 0; g < l.cols(); ++g) {
      cross += weights[first + g] * logs[first + g] * l.col(g);
      l.col(g) *= std::sqrt(weights[first + g]);
    }
    inner += product(l, l.transpose());
  });
  const Matrix root = semidefinite_root(inner);
  const Vector moved = product(middle, cross), projected = transposed_product(root, moved);
  const auto solved =
      solve_positive(Matrix::Identity(rank, rank) + congruence(middle, root), projected);
  return solved ? independent - cross.dot(moved) + projected.dot(*solved) : kNaN;
}

}  // namespace

LogVarianceErrors low_rank_errors(const Vector& variances, const Vector& diagonal,
                                  const Matrix& loadings, const Matrix& middle) {
  require(variances.size() > 0 && variances.size() == diagonal.size(),
          "one value a group is needed");
  Vector squares = diagonal.array() + diagonal[0];
  squares[0] = diagonal[0];
  if (loadings.rows() > 0) {
    visit_centred(loadings, loadings.col(0), [&](Index first, Matrix& part) {
      if (first == 0) part.col(0) = loadings.col(0);
      const Matrix image = product(middle, part);
      for (Index g = 0; g < part.cols(); ++g) squares[first + g] += part.col(g).dot(image.col(g));
    });
  }
  return {roots_or_nan(std::move(squares)), equality_wald(variances, diagonal, loadings, middle)};
}

LogVarianceErrors dense_errors(const Vector& variances, const Matrix& covariance,
                               const Matrix& precision) {
  Vector squares(variances.size());
  squares[0] = covariance(0, 0);
  for (Index g = 1; g < squares.size(); ++g) {
    squares[g] = covariance(g, g) - 2 * covariance(g, 0) + covariance(0, 0);
  }
  const Vector logs = centred_logs(variances, product(precision, Vector::Ones(squares.size())));
  return {roots_or_nan(std::move(squares)), logs.dot(Vector(product(precision, logs)))};
}

}  // namespace hetfast
