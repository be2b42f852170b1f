// Fits one group after another, on a copy of its rows that stays in cache. A well-conditioned
// group allocates nothing; any other goes to the solver of a single fit.
#pragma once

#include <optional>

#include "engine/simd.hpp"
#include "many/batch.hpp"
#include "panel/absorber.hpp"

namespace hetfast::batch {

// The sum of term(i) over the packets of `count` rows, which is a multiple of kRowStep.
template <class Term>
HETFAST_INLINE double packet_sum(Index count, Term term) {
  Lanes even = 0.0, odd = 0.0;
  for (Index i = 0; i < count; i += 2 * Lanes::kCount) {
    even = even + term(i);
    odd = odd + term(i + Lanes::kCount);
  }
  return (even + odd).sum();
}

inline double dot(const double* a, const double* b, Index count) {
  return packet_sum(count, [=](Index i) { return Lanes::load(a + i) * Lanes::load(b + i); });
}

// The sum of `terms` columns, each times its coefficient.
void combine(Inputs columns, const double* coefficients, Index terms, Index count, double* out);

class GroupFitter {
 public:
  GroupFitter(const Problem& problem, const GroupRows& rows, Index capacity, const Tables& tables,
              double* residuals);

  void fit(Index group, std::vector<Dependencies>& dependencies);

 private:
  using Buffers = std::vector<double*>;

  // batch_group.cpp
  void fit_loaded(std::vector<Dependencies>& dependencies);
  void load();
  void drop_missing();
  template <class Keeps>
  void keep_rows(Keeps keeps);
  void weigh();
  Index choose_regressors();
  void flag_all(std::int32_t flags) const;
  bool is_same_throughout(const double* column) const;
  double mean_of(const double* column) const;
  double whiten(const double* column, double shift, double* out) const;
  void report(Index response, std::int32_t flags);
  void write_residuals(Index response) const;
  Columns viewed(const Buffers& buffers) const;
  void store(const Columns& columns, Outputs out) const;

  // batch_solver.cpp
  bool factorise_quickly();
  bool solve_quickly(Index response);
  void solve_carefully(Index response);
  bool spans_constant() const;

  // batch_effects.cpp
  void drop_singletons();
  void demean();
  void absorb();
  double effects_df(bool spares_nested) const;
  bool add_effects_leverage(double* leverage) const;

  // batch_errors.cpp
  std::int32_t find_covariance(double df_resid);
  std::int32_t adjust_for_leverage(double* factor);
  void sum_by_cluster();
  bool choose_window();
  void add_lags(const Vector& window);

  const Problem& problem_;
  const GroupRows& rows_;
  const Tables& tables_;
  double* const all_residuals_;
  const Index k_, m_;

  // Columns are padded with zeros. `raw_` has the data as given: regressors, responses, and then
  // any weights, effects and clusters.
  Vector memory_;
  Buffers raw_, whitened_, orthonormal_, scores_, labels_;
  double *weights_ = nullptr, *clusters_ = nullptr, *roots_, *residuals_, *factor_, *spare_;
  std::vector<std::int64_t> positions_, kept_;
  Renumbering renumber_;

  // The group. `active_` lists the regressors that are not all zero, any constant first.
  Index group_ = 0, n_ = 0, length_ = 0, cluster_count_ = 0;
  double nobs_ = 0.0, weight_sum_ = 0.0, constant_ = 0.0;
  std::vector<Index> active_, levels_;
  Buffers used_;  // the active regressors and then the responses, as given
  std::optional<Absorber> absorber_;
  Columns absorbed_;
  bool has_converged_ = true;
  Vector level_weights_, level_means_;

  // The whitened columns are `used_`, less `shifts_` or the effects, times the root weights.
  Vector shifts_, floors_, pivots_, products_, work_, window_;
  std::vector<double> gram_, meat_;
  Matrix steps_, loadings_;

  // One fit. `basis_` times `to_orthonormal_` is orthonormal, and spans the whitened regressors.
  Index rank_ = 0, basis_width_ = 0;
  Inputs basis_ = nullptr;
  bool is_quick_ = false, is_centred_ = false;
  Vector params_;
  Matrix to_orthonormal_, bread_root_, null_space_, covariance_;
  std::vector<bool> is_undefined_;
  double ssr_ = 0.0, ess_ = 0.0;
};

template <class Keeps>
void GroupFitter::keep_rows(Keeps keeps) {
  for (Index i = kept_.empty() ? 0 : n_; i < n_; ++i) kept_.push_back(i);
  Index left = 0;
  for (Index i = 0; i < n_; ++i) {
    if (!keeps(i)) continue;
    for (double* column : raw_) column[left] = column[i];
    kept_[left++] = kept_[i];
  }
  n_ = left, length_ = padded(left);
  for (double* column : raw_) std::fill(column + n_, column + length_, 0.0);
}

}  // namespace hetfast::batch
