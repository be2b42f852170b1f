// A group's coefficients: from its cross-products if they keep 13 digits, else as in a single fit.
#include "linear/least_squares.hpp"
#include "many/batch_group.hpp"

namespace hetfast::batch {
namespace {

// The squared size of the terms in a column's remainder, over that of the remainder.
constexpr double kMostCancellation = 1e3;
// Of a column's own sum of squares. Far above the level at which the rank is in doubt.
constexpr double kLeastVariation = 1e-16;
constexpr double kLeastSquare = 1e-100, kMostSquare = 1e100;
// A constant that is off the regressors' span by more than this share is plainly not in it.
constexpr double kPlainlyApart = 1e-6;

}  // namespace

// Gram-Schmidt on the cross-products: the whitened regressors times `steps_` are orthogonal.
bool GroupFitter::factorise_quickly() {
  const Index count = static_cast<Index>(active_.size()), all = count + m_;
  if (labels_.size() > 1) return false;
  if (labels_.empty()) {
    for (Index j = 0; j < all; ++j) {
      const double shift = shifts_[j] = constant_ != 0.0 && j > 0 ? mean_of(used_[j]) : 0.0;
      whiten(used_[j], shift, whitened_[j]);
      floors_[j] = shift * shift * weight_sum_;
    }
  } else {
    demean();
  }
  gram_.assign(all * all, 0.0);
  Lookahead none{nullptr, nullptr, reinterpret_cast<const char*>(whitened_[0])};
  kernels_for(length_).add_cross_products(whitened_.data(), all, length_, none, gram_.data());

  for (Index j = 0; j < count; ++j) {
    const double square = gram_[j * all + j];
    if (!(square > kLeastSquare && square < kMostSquare && square > kLeastVariation * floors_[j])) {
      return false;
    }
    double pivot = square, terms = square;
    for (Index l = 0; l < j; ++l) {
      double product = gram_[l * all + j];
      for (Index i = 0; i < l; ++i) product -= loadings_(i, l) * products_[i];
      products_[l] = product;
      loadings_(l, j) = product / pivots_[l];
      pivot -= loadings_(l, j) * product;
    }
    steps_(j, j) = 1.0;
    for (Index i = 0; i < j; ++i) {
      double step = 0.0;
      for (Index l = i; l < j; ++l) step -= steps_(i, l) * loadings_(l, j);
      steps_(i, j) = step;
      terms += step * step * gram_[i * all + i];
    }
    if (!(terms <= kMostCancellation * pivot)) return false;
    pivots_[j] = pivot;
  }
  return true;
}

bool GroupFitter::solve_quickly(Index response) {
  const Index count = static_cast<Index>(active_.size()), all = count + m_, y = count + response;
  const double square = gram_[y * all + y];
  if (!(square > kLeastSquare && square < kMostSquare && square > kLeastVariation * floors_[y])) {
    return false;
  }
  is_centred_ = constant_ != 0.0;
  ssr_ = square, ess_ = 0.0;
  for (Index l = 0; l < count; ++l) {
    double product = gram_[l * all + y];
    for (Index i = 0; i < l; ++i) product -= loadings_(i, l) * products_[i];
    products_[l] = product;
    work_[l] = product / pivots_[l];
    ssr_ -= work_[l] * product;
    if (l > 0 || !is_centred_) ess_ += work_[l] * product;
  }
  double terms = square;
  for (Index i = 0; i < count; ++i) {
    double value = 0.0;
    for (Index l = i; l < count; ++l) value += steps_(i, l) * work_[l];
    params_[i] = value;
    terms += value * value * gram_[i * all + i];
  }
  if (!(terms <= kMostCancellation * ssr_)) return false;

  if (all_residuals_ || problem_.errors != Errors::classical) {
    combine(whitened_.data(), params_.data(), count, length_, residuals_);
    for (Index i = 0; i < length_; i += Lanes::kCount) {
      (Lanes::load(whitened_[y] + i) - Lanes::load(residuals_ + i)).store(residuals_ + i);
    }
  }
  rank_ = basis_width_ = count;
  basis_ = whitened_.data();
  for (Index j = 0; j < count; ++j) {
    const double per_length = 1.0 / std::sqrt(pivots_[j]);
    for (Index i = 0; i < count; ++i) {
      bread_root_(i, j) = to_orthonormal_(i, j) = steps_(i, j) * per_length;
    }
  }
  if (!is_centred_) return true;
  double moved = shifts_[y];
  for (Index j = 1; j < count; ++j) {
    moved -= shifts_[j] * params_[j];
    double own = 0.0;
    for (Index i = 1; i <= j; ++i) own += shifts_[i] * to_orthonormal_(i, j);
    bread_root_(0, j) -= own / constant_;
  }
  params_[0] += moved / constant_;
  return true;
}

void GroupFitter::solve_carefully(Index response) {
  if (!labels_.empty() && !absorber_) absorb();
  const Index count = static_cast<Index>(active_.size());
  const Columns data = labels_.empty() ? viewed(used_) : absorbed_;
  const LeastSquares fit({data.begin(), data.begin() + count}, data[count + response],
                         viewed({weights_}));
  rank_ = basis_width_ = fit.rank();
  is_centred_ = labels_.empty() && fit.constant() >= 0;
  ssr_ = fit.ssr(), ess_ = fit.ess();
  params_.head(count) = fit.params();
  bread_root_.topLeftCorner(count, rank_) = fit.bread_root();
  null_space_ = fit.null_space();
  const bool is_robust = problem_.errors != Errors::classical;
  if (is_robust || all_residuals_) store({fit.residuals()}, &residuals_);
  if (is_robust && rank_ > 0) store(fit.orthonormal(), orthonormal_.data());
  basis_ = orthonormal_.data();
  to_orthonormal_.setIdentity();
}

bool GroupFitter::spans_constant() const {
  const Index count = static_cast<Index>(active_.size());
  if (is_quick_) {
    double reached = 0.0;
    for (Index j = 0; j < count; ++j) {
      combine(basis_, &to_orthonormal_(0, j), j + 1, length_, spare_);
      const double part = dot(spare_, roots_, length_);
      reached += part * part;
    }
    if (reached < (1.0 - kPlainlyApart) * weight_sum_) return false;
  }
  const Columns exog = viewed({used_.begin(), used_.begin() + count});
  return LeastSquares(exog, constant_like(exog[0], 1.0)).exact_fit();
}

}  // namespace hetfast::batch
