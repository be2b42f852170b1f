// Effects that are absorbed within one group.
#include "many/batch_group.hpp"

namespace hetfast::batch {

// As in a single fit, a row that is alone in a level goes, and may leave others alone.
void GroupFitter::drop_singletons() {
  const Index given = n_;
  for (Index before = -1; before != n_ && n_ > 0;) {
    before = n_;
    for (std::size_t f = 0; f < labels_.size() && n_ > 0; ++f) {
      const double* const codes = labels_[f];
      levels_[f] = renumber_(labels_[f], n_);
      auto sizes = level_weights_.head(levels_[f]);
      sizes.setZero();
      for (Index i = 0; i < n_; ++i) {
        sizes[static_cast<Index>(codes[i])] += problem_.frequency && weights_ ? weights_[i] : 1.0;
      }
      if (sizes.minCoeff() > 1.0) continue;
      keep_rows([&](Index i) { return sizes[static_cast<Index>(codes[i])] > 1.0; });
    }
  }
  tables_.singletons[group_] = static_cast<std::int32_t>(given - n_);
}

// One factor. The second round takes out what rounding left of the means.
void GroupFitter::demean() {
  const auto level = [codes = labels_[0]](Index i) { return static_cast<Index>(codes[i]); };
  const double* const weights = weights_ ? weights_ : roots_;
  auto totals = level_weights_.head(levels_[0]), means = level_means_.head(levels_[0]);
  totals.setZero();
  for (Index i = 0; i < n_; ++i) totals[level(i)] += weights[i];
  for (std::size_t j = 0; j < used_.size(); ++j) {
    double* const out = whitened_[j];
    floors_[j] = whiten(used_[j], 0.0, out);
    for (const double* from : {used_[j], out}) {
      means.setZero();
      for (Index i = 0; i < n_; ++i) means[level(i)] += weights[i] * from[i];
      means.array() /= totals.array();
      for (Index i = 0; i < n_; ++i) out[i] = from[i] - means[level(i)];
    }
    whiten(out, 0.0, out);
  }
}

void GroupFitter::absorb() {
  const Columns codes = viewed(labels_);
  std::vector<Factor> factors;
  for (std::size_t f = 0; f < codes.size(); ++f) factors.push_back({codes[f], levels_[f]});
  absorber_.emplace(std::move(factors), viewed({weights_}));
  const Absorbed found = absorber_->absorb(viewed(used_));
  absorbed_ = found.columns;
  has_converged_ = found.convergence.outcome == Outcome::converged;
}

// The parameters that the effects count for. Under fixest's convention, those that are nested in
// the clusters are spared in the small-sample factor.
double GroupFitter::effects_df(bool spares_nested) const {
  if (labels_.empty()) return 0.0;
  if (!problem_.fixest && labels_.size() > 1) {
    if (const Index rank = absorber_->rank(); rank >= 0) return static_cast<double>(rank);
  }
  Index count = 1;
  for (std::size_t f = 0; f < labels_.size(); ++f) {
    bool is_nested = spares_nested;
    if (is_nested) std::fill_n(spare_, levels_[f], -1.0);
    for (Index i = 0; is_nested && i < n_; ++i) {
      double& cluster = spare_[static_cast<Index>(labels_[f][i])];
      is_nested = cluster < 0.0 || cluster == clusters_[i];
      cluster = clusters_[i];
    }
    if (!is_nested) count += levels_[f] - 1;
  }
  return static_cast<double>(count);
}

// That of the whitened rows. Returns false if the levels are too many.
bool GroupFitter::add_effects_leverage(double* leverage) const {
  if (labels_.size() == 1) {
    for (Index i = 0; i < n_; ++i) {
      leverage[i] += roots_[i] * roots_[i] / level_weights_[static_cast<Index>(labels_[0][i])];
    }
    return true;
  }
  if (!absorber_->has_leverage()) return false;
  store({absorber_->leverage(true)}, &spare_);
  for (Index i = 0; i < n_; ++i) leverage[i] += spare_[i] * roots_[i];
  return true;
}

}  // namespace hetfast::batch
