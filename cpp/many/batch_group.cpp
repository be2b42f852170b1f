#include "many/batch_group.hpp"

#include "engine/visit_rows.hpp"

namespace hetfast::batch {

void combine(Inputs columns, const double* coefficients, Index terms, Index count, double* out) {
  constexpr int kPackets = 4, kStep = Lanes::kCount;
  for (Index i = 0; i < count; i += kPackets * kStep) {
    Lanes sums[kPackets] = {0.0, 0.0, 0.0, 0.0};
    for (Index j = 0; j < terms; ++j) {
      const Lanes coefficient = coefficients[j];
      HETFAST_UNROLL
      for (int p = 0; p < kPackets; ++p) {
        sums[p] = multiply_add(Lanes::load(columns[j] + i + p * kStep), coefficient, sums[p]);
      }
    }
    HETFAST_UNROLL
    for (int p = 0; p < kPackets; ++p) sums[p].store(out + i + p * kStep);
  }
}

GroupFitter::GroupFitter(const Problem& problem, const GroupRows& rows, Index capacity,
                         const Tables& tables, double* residuals)
    : problem_(problem),
      rows_(rows),
      tables_(tables),
      all_residuals_(residuals),
      k_(width(problem.exog)),
      m_(width(problem.endog)),
      positions_(capacity) {
  const Index given =
      k_ + m_ + width(problem.weights) + width(problem.effects) + width(problem.clusters);
  // An odd number of cache lines a column keeps columns from evicting each other.
  const Index pitch = padded(capacity) + 8;
  memory_.resize(pitch * (given + 3 * k_ + m_ + 4) + 8);
  double* next =
      memory_.data() + Eigen::internal::first_aligned<64>(memory_.data(), memory_.size());
  const auto one = [&] { return std::exchange(next, next + pitch); };
  const auto several = [&](Index count) {
    Buffers buffers(count);
    std::generate(buffers.begin(), buffers.end(), one);
    return buffers;
  };
  raw_ = several(given), whitened_ = several(k_ + m_);
  roots_ = one(), residuals_ = one(), factor_ = one(), spare_ = one();
  scores_ = several(k_), orthonormal_ = several(k_);
  auto further = raw_.begin() + k_ + m_;
  if (!problem.weights.empty()) weights_ = *further++;
  labels_.assign(further, further + width(problem.effects));
  if (!problem.clusters.empty()) clusters_ = raw_.back();

  levels_.resize(labels_.size());
  if (!labels_.empty()) level_weights_.resize(capacity), level_means_.resize(capacity);
  for (Vector* each : {&shifts_, &floors_, &pivots_, &products_, &work_, &params_}) {
    each->resize(k_ + m_);
  }
  for (Matrix* each : {&steps_, &loadings_, &to_orthonormal_, &bread_root_, &covariance_}) {
    each->setZero(k_, k_);
  }
}

void GroupFitter::fit(Index group, std::vector<Dependencies>& dependencies) {
  group_ = group;
  if (rows_.count(group) == 0) return flag_all(kTooFew);
  load();
  if (n_ == 0) return flag_all(kTooFew);
  try {
    fit_loaded(dependencies);
  } catch (const NonFiniteError&) {  // the values are finite, so their squares are out of range
    flag_all(kLeftToCaller);
  }
}

void GroupFitter::fit_loaded(std::vector<Dependencies>& dependencies) {
  if (!labels_.empty()) drop_singletons();
  if (n_ == 0) return flag_all(kOnlySingletons);
  weigh();
  const Index count = choose_regressors();
  if (labels_.empty() && (count == 0 || nobs_ < static_cast<double>(count))) {
    return flag_all(count == 0 ? kZeroColumn : kTooFew);
  }
  if (clusters_) cluster_count_ = renumber_(clusters_, n_);

  absorber_.reset();
  absorbed_.clear();
  const bool is_factorised = factorise_quickly();
  for (Index response = 0; response < m_; ++response) {
    is_quick_ = is_factorised && solve_quickly(response);
    if (!is_quick_) solve_carefully(response);
    if (absorber_ && !has_converged_) return flag_all(kLeftToCaller);
    report(response, (rank_ < count ? kCollinear : 0) | (count < k_ ? kZeroColumn : 0));
    if (response > 0 || rank_ == k_) continue;
    auto& found = dependencies.emplace_back(group_, Matrix::Identity(k_, k_)).second;
    for (const Index j : active_) found(j, j) = 0.0;
    for (Index d = 0; d < count - rank_; ++d) {
      for (Index j = 0; j < count; ++j) found(active_[d], active_[j]) = null_space_(j, d);
    }
  }
}

void GroupFitter::load() {
  n_ = rows_.count(group_), length_ = padded(n_);
  auto buffer = raw_.begin();
  for (const Columns* part : {&problem_.exog, &problem_.endog, &problem_.weights, &problem_.effects,
                              &problem_.clusters}) {
    for (const Column& column : *part) {
      std::fill_n(*buffer + length_ - kRowStep, kRowStep, 0.0);
      rows_.read(column, group_, positions_.data(), *buffer++);
    }
  }
  kept_.clear();
  for (const double* column : raw_) {
    if (packet_sum(length_, [=](Index i) { return Lanes::load(column + i) * 0.0; }) != 0.0) {
      return drop_missing();
    }
  }
}

void GroupFitter::drop_missing() {
  const Index given = n_, may_lack = problem_.drops_missing ? k_ + m_ : 0;
  keep_rows([&](Index i) {
    bool is_complete = true;
    for (Index j = 0; j < static_cast<Index>(raw_.size()); ++j) {
      if (std::isfinite(raw_[j][i])) continue;
      if (j >= may_lack || std::isinf(raw_[j][i])) throw NonFiniteError();
      is_complete = false;
    }
    return is_complete;
  });
  tables_.missing[group_] = static_cast<std::int32_t>(given - n_);
}

void GroupFitter::weigh() {
  nobs_ = weight_sum_ = static_cast<double>(n_);
  if (weights_) {
    weight_sum_ = packet_sum(length_, [&](Index i) {
      const Lanes weights = Lanes::load(weights_ + i);
      sqrt(weights).store(roots_ + i);
      return weights;
    });
    if (problem_.frequency) nobs_ = weight_sum_;
  } else {
    std::fill_n(roots_ + length_ - kRowStep, kRowStep, 0.0);
    std::fill_n(roots_, n_, 1.0);
  }
  std::fill_n(tables_.nobs + group_ * m_, m_, nobs_);
}

bool GroupFitter::is_same_throughout(const double* column) const {
  if (column[0] != column[n_ - 1]) return false;
  const Lanes first = column[0];
  return packet_sum(length_, [&](Index i) {
           return masked(Lanes(0.0) < Lanes::load(roots_ + i),
                         abs(Lanes::load(column + i) - first));
         }) == 0.0;
}

Index GroupFitter::choose_regressors() {
  active_.clear();
  constant_ = 0.0;
  for (Index j = 0; j < k_; ++j) {
    const bool is_level = is_same_throughout(raw_[j]);
    if (is_level && raw_[j][0] == 0.0) continue;
    if (is_level && constant_ == 0.0 && labels_.empty()) {
      constant_ = raw_[j][0];
      active_.insert(active_.begin(), j);
    } else {
      active_.push_back(j);
    }
  }
  used_.clear();
  for (const Index j : active_) used_.push_back(raw_[j]);
  used_.insert(used_.end(), raw_.begin() + k_, raw_.begin() + k_ + m_);
  return static_cast<Index>(active_.size());
}

void GroupFitter::flag_all(std::int32_t flags) const {
  std::fill_n(tables_.flags + group_ * m_, m_, flags);
}

double GroupFitter::mean_of(const double* column) const {
  return dot(column, weights_ ? weights_ : roots_, length_) / weight_sum_;
}

// Returns the sum of the squares.
double GroupFitter::whiten(const double* column, double shift, double* out) const {
  return packet_sum(length_, [=, roots = roots_](Index i) {
    const Lanes value = (Lanes::load(column + i) - shift) * Lanes::load(roots + i);
    value.store(out + i);
    return value * value;
  });
}

void GroupFitter::report(Index response, std::int32_t flags) {
  const Index fit = group_ * m_ + response, count = static_cast<Index>(active_.size());
  double* const params = tables_.params + fit * k_;
  std::fill_n(params, k_, 0.0);
  for (Index j = 0; j < count; ++j) params[active_[j]] = params_[j];

  double explained = ess_, total = ess_ + ssr_;
  if (!is_centred_ && (!labels_.empty() || spans_constant())) {
    const double* const y = used_[count + response];
    total = is_same_throughout(y) ? 0.0 : whiten(y, mean_of(y), spare_);
    explained = total - ssr_;
  }
  tables_.rsquared[fit] = total > 0.0 ? explained / total : kNaN;
  const double df_resid = nobs_ - static_cast<double>(rank_) - effects_df(false);
  tables_.df_resid[fit] = df_resid;
  if (clusters_) tables_.clusters[fit] = static_cast<double>(cluster_count_);
  if (all_residuals_) write_residuals(response);
  if (df_resid <= 0.0) {
    tables_.flags[fit] = flags | kNoDf;
    return;
  }
  tables_.scale[fit] = ssr_ / df_resid;
  flags |= (ssr_ == 0.0 ? kExact : 0) | find_covariance(df_resid);
  tables_.flags[fit] = flags;
  if (flags & (kOneCluster | kLeftToCaller)) return;
  double* const covariance = tables_.covariances + fit * k_ * k_;
  for (Index j = 0; j < count; ++j) {
    for (Index l = 0; l <= j; ++l) {
      if ((flags & kSaturatedRow) && (is_undefined_[j] || is_undefined_[l])) continue;
      covariance[active_[j] * k_ + active_[l]] = covariance[active_[l] * k_ + active_[j]] =
          covariance_(j, l);
    }
  }
}

void GroupFitter::write_residuals(Index response) const {
  for (Index i = 0; i < n_; ++i) {
    const Index row = rows_.row(group_, kept_.empty() ? i : kept_[i]);
    all_residuals_[row * m_ + response] = residuals_[i] / roots_[i];
  }
}

Columns GroupFitter::viewed(const Buffers& buffers) const {
  const auto extent = std::make_shared<std::vector<Index>>(1, n_);
  Columns columns;
  for (const double* values : buffers) {
    if (!values) continue;
    columns.push_back(
        stored(extent, {{reinterpret_cast<const char*>(values), sizeof(double)}}, {}));
  }
  return columns;
}

// Times the root weights.
void GroupFitter::store(const Columns& columns, Outputs out) const {
  Index start = 0;
  visit_rows(columns, [&](Inputs in, Index count) {
    for (Index j = 0; j < width(columns); ++j) {
      for (Index i = 0; i < padded(count); i += Lanes::kCount) {
        (Lanes::load(in[j] + i) * Lanes::load(roots_ + start + i)).store(out[j] + start + i);
      }
    }
    start += count;
  });
}

}  // namespace hetfast::batch
