#include "scedastic/restricted.hpp"

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "engine/derived.hpp"
#include "engine/groups.hpp"

namespace hetfast {
namespace {

// Products share a pass, which reads all the data, for as long as its tile stays in the cache.
constexpr Index kHatColumnsInPass = 128;

// The sum over pairs of rows of H_ij^2 a_i a_j', where H = QQ'. It is tr(A_l A_m), with
// A_l = Q' diag(a_l) Q, so no n x n matrix is needed.
Matrix squared_hat_products(const Columns& q, const Columns& a) {
  const Index k = width(q);
  if (k == 0) return Matrix::Zero(width(a), width(a));
  Matrix flattened(k * k, width(a));
  const Index together = std::max<Index>(1, kHatColumnsInPass / (2 * k));
  for (Index first = 0; first < width(a); first += together) {
    const Index count = std::min(together, width(a) - first);
    MomentRequest request;
    for (Index l = first; l < first + count; ++l) {
      for (const double sign : {1.0, -1.0}) {
        const Column root = rowwise([sign](Lanes v) { return sqrt(max(sign * v, 0.0)); }, a[l]);
        request.blocks.push_back(shift_and_scale(q, {}, {root}));
      }
    }
    const Moments parts = moments(request);
    for (Index l = 0; l < count; ++l) {
      for (Index i = 0; i < k * k; ++i)
        flattened(i, first + l) = parts.products[2 * l](i) - parts.products[2 * l + 1](i);
    }
  }
  return transposed_product(flattened, flattened);
}

// What one absorbed factor adds to that sum. Within a level it adds r_i r_j to H_ij, where r^2 is
// its leverage.
Matrix absorbed_hat_products(const Absorber& absorber, const Columns& q, const Columns& a) {
  const Factor& factor = absorber.factors()[0];
  const auto by_level = [&](const Columns& scale) {
    return cross_products(
        table_columns(group_sums(shift_and_scale(a, {}, scale), factor.codes, factor.levels)));
  };
  const Columns leverage = {absorber.leverage(false)};
  Matrix total = by_level(leverage);
  for (const Column& scale : shift_and_scale(q, {}, square_root(leverage))) {
    total += 2.0 * by_level({scale});
  }
  return total;
}

Columns whitened_orthonormal(const VarianceModel& model, const Parameters& at, const Matrix& root) {
  const WorkingBasis x = at.base.fit->working_basis();
  const Column precision_root = model.form().precision_root(model.index(at.variance));
  return transform(shift_and_scale(x.columns, x.shifts, model.weight_root(precision_root)),
                   product(x.to_orthonormal, root));
}

Column leverage_of(const Columns& q, const std::optional<Absorber>& absorber) {
  if (q.empty()) return absorber.value().leverage(false);  // the mean is its effects alone
  const Column own = squared_row_norms(q, Matrix::Identity(width(q), width(q)));
  if (!absorber) return own;
  return rowwise([](Lanes h, Lanes more) { return h + more; }, own, absorber->leverage(false));
}

}  // namespace

Column weighted_leverage(const VarianceModel& model, const Parameters& at,
                         const Matrix& information) {
  const Index k = at.move.size();
  const Matrix root = inverse_root_or_nan(information.topLeftCorner(k, k));
  return leverage_of(whitened_orthonormal(model, at, root), at.base.absorber);
}

// With d = v' / v and leverage h, the term has the gradient sum(h d z) / 2 (Verbyla 1993).
Likelihood evaluate_restricted(const VarianceModel& model, const Parameters& at, bool exact) {
  Likelihood result = evaluate_likelihood(model, at, at.residuals());
  if (!std::isfinite(result.value)) return result;
  const Index k = at.move.size(), p = at.variance.size();
  const auto root = inverse_root(result.information.topLeftCorner(k, k));
  if (!root) return {};

  const Columns q = whitened_orthonormal(model, at, *root);
  const Columns dz = model.z_times(model.form().slopes(model.index(at.variance)));
  const std::optional<Absorber>& absorber = at.base.absorber;
  const Columns root_leverage = square_root({leverage_of(q, absorber)});
  const Matrix& to_orthonormal = model.z().to_orthonormal;
  const Matrix sums =
      congruence(cross_products(shift_and_scale(dz, {}, root_leverage) + root_leverage),
                 block_diagonal(to_orthonormal, Matrix::Ones(1, 1)));

  result.value += 0.5 * (k * kLogTwoPi - at.base.fit->log_determinant());
  if (absorber) {
    result.value += 0.5 * (model.effects()->df * kLogTwoPi - dummies_log_determinant(*absorber));
  }
  for (Index j = 0; j < k; ++j) result.value += std::log((*root)(j, j));
  for (Index j = 0; j < p; ++j) result.score[k + j] += 0.5 * sums(j, p);
  if (!exact) return result;

  Matrix pairs = squared_hat_products(q, dz);
  if (absorber) pairs += absorbed_hat_products(*absorber, q, dz);
  pairs = congruence(pairs, to_orthonormal);
  for (Index j = 0; j < p; ++j) {
    for (Index l = 0; l < p; ++l) {
      result.information(k + l, k + j) += 0.5 * pairs(l, j) - sums(l, j);
      result.negative_hessian(k + l, k + j) +=
          (1.0 - 0.5 * model.form().curvature) * sums(l, j) - 0.5 * pairs(l, j);
    }
  }
  return result;
}

}  // namespace hetfast
