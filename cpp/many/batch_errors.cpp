// A group's covariance. Each row's scores are turned into its influence on the coefficients before
// they are squared, so a small variance is not the difference of large ones.
#include "many/batch_group.hpp"

namespace hetfast::batch {
namespace {

// As in a single fit: 1 - h below this is zero.
constexpr double kLeverageGap = 1e-10;
// A coefficient rests on such rows if they have this share of its squared influence.
constexpr double kRestingShare = 1e-14;
// A variance below this share of the classical one, or of its own terms, needs a closer look.
constexpr double kFaint = 1e-14, kCancelledLags = 1e-6;
constexpr double kBartlettFactor = 1.1447;

Index usual_lags(double nobs) {
  return static_cast<Index>(4.0 * std::pow(nobs / 100.0, 2.0 / 9.0));
}

}  // namespace

// Fills the lower triangle of `covariance_`, and returns flags.
std::int32_t GroupFitter::find_covariance(double df_resid) {
  const Index count = static_cast<Index>(active_.size());
  const Errors errors = problem_.errors;
  const double scale = ssr_ / df_resid;
  const auto bread = [&](Index j, Index l) {
    double sum = 0.0;
    for (Index i = 0; i < rank_; ++i) sum += bread_root_(j, i) * bread_root_(l, i);
    return sum;
  };
  if (clusters_ && cluster_count_ < 2) return kOneCluster;
  if (errors == Errors::other) return kLeftToCaller;
  if (errors == Errors::classical || rank_ == 0) {
    for (Index j = 0; j < count; ++j) {
      for (Index l = 0; l <= j; ++l) covariance_(j, l) = scale * bread(j, l);
    }
    return 0;
  }

  for (Index j = 0; j < count; ++j) {
    for (Index b = 0; b < basis_width_; ++b) {
      double sum = 0.0;
      for (Index i = b; i < rank_; ++i) sum += to_orthonormal_(b, i) * bread_root_(j, i);
      work_[b] = sum;
    }
    combine(basis_, work_.data(), basis_width_, length_, scores_[j]);
  }
  std::int32_t flags = 0;
  double* factor = residuals_;
  if (errors == Errors::hc2 || errors == Errors::hc3) {
    flags = adjust_for_leverage(factor = factor_);
    if (flags & kLeftToCaller) return flags;
  }
  if (problem_.frequency && weights_ && errors != Errors::cluster) {
    for (Index i = 0; i < n_; ++i) factor[i] /= roots_[i];
  }
  for (Index j = 0; j < count; ++j) {
    double* const scores = scores_[j];
    for (Index i = 0; i < length_; i += Lanes::kCount) {
      (Lanes::load(scores + i) * Lanes::load(factor + i)).store(scores + i);
    }
  }

  double correction = 1.0;
  if (errors == Errors::hc1 || (errors == Errors::hac && problem_.corrects)) {
    correction = nobs_ / df_resid;
  } else if (errors == Errors::cluster && problem_.corrects) {
    const auto clusters = static_cast<double>(cluster_count_);
    const double taken = static_cast<double>(rank_) + effects_df(problem_.fixest);
    correction = clusters / (clusters - 1.0) * (nobs_ - 1.0) / (nobs_ - taken);
  }
  if (errors == Errors::cluster) sum_by_cluster();
  const Index length = errors == Errors::cluster ? padded(cluster_count_) : length_;
  meat_.assign(count * count, 0.0);
  Lookahead none{nullptr, nullptr, reinterpret_cast<const char*>(scores_[0])};
  kernels_for(length).add_cross_products(scores_.data(), count, length, none, meat_.data());
  for (Index j = 0; j < count; ++j) {
    for (Index l = 0; l <= j; ++l) covariance_(j, l) = meat_[l * count + j];
  }
  if (errors == Errors::hac) {
    const auto& windows = problem_.windows;
    if (windows.empty() && !choose_window()) return kLeftToCaller;
    const auto lags = static_cast<std::size_t>(usual_lags(nobs_));
    add_lags(windows.empty() ? window_ : windows[std::min(lags, windows.size() - 1)]);
  }

  for (Index j = 0; j < count; ++j) {
    const double least =
        std::max(kFaint * scale * bread(j, j), kCancelledLags * meat_[j * count + j]);
    const bool is_undefined = flags != 0 && is_undefined_[j];
    if (!is_undefined && !(covariance_(j, j) >= least && covariance_(j, j) < kInfinity)) {
      return kLeftToCaller;
    }
    for (Index l = 0; l <= j; ++l) covariance_(j, l) *= correction;
  }
  return flags;
}

// The residuals over (1 - h) or its root, and zero where h is one.
std::int32_t GroupFitter::adjust_for_leverage(double* factor) {
  std::fill_n(factor, length_, 0.0);
  for (Index j = 0; j < rank_; ++j) {
    combine(basis_, &to_orthonormal_(0, j), j + 1, length_, spare_);
    for (Index i = 0; i < length_; i += Lanes::kCount) {
      const Lanes value = Lanes::load(spare_ + i);
      multiply_add(value, value, Lanes::load(factor + i)).store(factor + i);
    }
  }
  if (!labels_.empty() && !add_effects_leverage(factor)) return kLeftToCaller;
  if (problem_.frequency && weights_) {
    for (Index i = 0; i < n_; ++i) factor[i] /= weights_[i];
  }
  const bool takes_root = problem_.errors == Errors::hc2;
  const double saturated = packet_sum(length_, [&](Index i) {
    const Lanes gap = 1.0 - Lanes::load(factor + i), is_one = gap < kLeverageGap;
    const Lanes safe = max(gap, kLeverageGap), marks = masked(is_one, 1.0);
    select(is_one, 0.0, Lanes::load(residuals_ + i) / (takes_root ? sqrt(safe) : safe))
        .store(factor + i);
    marks.store(spare_ + i);
    return marks;
  });
  if (saturated == 0.0) return 0;
  is_undefined_.clear();
  for (std::size_t j = 0; j < active_.size(); ++j) {
    const double resting = packet_sum(length_, [&](Index i) {
      const Lanes influence = Lanes::load(scores_[j] + i);
      return influence * influence * Lanes::load(spare_ + i);
    });
    is_undefined_.push_back(resting > kRestingShare * dot(scores_[j], scores_[j], length_));
  }
  return kSaturatedRow;
}

// Leaves the sums in the first rows of the scores.
void GroupFitter::sum_by_cluster() {
  const Index length = padded(cluster_count_);
  for (std::size_t j = 0; j < active_.size(); ++j) {
    std::fill_n(spare_, length, 0.0);
    for (Index i = 0; i < n_; ++i) spare_[static_cast<Index>(clusters_[i])] += scores_[j][i];
    std::swap(spare_, scores_[j]);
  }
}

// Newey and West's (1994) lags, from the sum of the scores but that of a constant, as in a single
// fit. Returns false if it is for that to decide.
bool GroupFitter::choose_window() {
  const Index count = static_cast<Index>(active_.size());
  if (rank_ < count) return false;
  const bool is_whitened = is_quick_ && !labels_.empty();
  Eigen::Map<Vector> series(factor_, n_);
  series.setZero();
  for (Index j = constant_ != 0.0 && count > 1; j < count; ++j) {
    if (labels_.empty()) {
      whiten(used_[j], 0.0, spare_);
    } else if (!is_whitened) {
      store({absorbed_[j]}, &spare_);
    }
    series += Eigen::Map<Vector>(is_whitened ? whitened_[j] : spare_, n_);
  }
  series.array() *= Eigen::Map<Vector>(residuals_, n_).array() / std::sqrt(ssr_);
  double level = series.squaredNorm(), curvature = 0.0;
  for (Index lag = 1; lag <= std::min(usual_lags(nobs_), n_ - 1); ++lag) {
    const double product = 2.0 * series.head(n_ - lag).dot(series.tail(n_ - lag));
    level += product, curvature += static_cast<double>(lag) * product;
  }
  const double ratio = curvature / level;
  const double lags = std::floor(kBartlettFactor * std::cbrt(ratio * ratio * nobs_));
  if (!(lags < nobs_)) return false;
  window_.resize(static_cast<Index>(lags) + 1);
  for (Index lag = 0; lag < window_.size(); ++lag) {
    window_[lag] = 1.0 - static_cast<double>(lag) / (lags + 1.0);
  }
  return true;
}

// With f the scores' weighted sums over earlier rows, the lags add s'f + f's.
void GroupFitter::add_lags(const Vector& window) {
  const Index count = static_cast<Index>(active_.size());
  covariance_.topLeftCorner(count, count) *= window[0];
  for (Index j = 0; j < count; ++j) {
    std::fill_n(spare_, length_, 0.0);
    Eigen::Map<Vector> earlier(spare_, n_), scores(scores_[j], n_);
    for (Index lag = 1; lag < std::min(window.size(), n_); ++lag) {
      earlier.tail(n_ - lag) += window[lag] * scores.head(n_ - lag);
    }
    for (Index l = 0; l < count; ++l) {
      const double product = dot(spare_, scores_[l], length_);
      covariance_(std::max(j, l), std::min(j, l)) += j == l ? 2.0 * product : product;
    }
    if (window.size() > kRowStep) check_interrupt();
  }
}

}  // namespace hetfast::batch
