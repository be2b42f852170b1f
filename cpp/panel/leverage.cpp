// The rank and the hat diagonal of the dummies, from S as a dense matrix.
#include "engine/dense.hpp"
#include "panel/reduced_system.hpp"

namespace hetfast {

Factorisation ReducedSystem::dense_factors() const {
  const Index size = incidence_->size();
  require(size <= Absorber::kFewLevels, "there are too many levels for a dense matrix");
  Matrix upper = Matrix::Zero(size, size);
  GroupShares shares(*incidence_, weights_, bases_.get());
  const std::vector<bool> every(incidence_->others, true);
  for (Index group = 0; group < incidence_->groups(); ++group) {
    shares.read(group);
    shares.add_pairs(group, every, true, [&](Index i, Index j, double value) {
      upper(std::min(i, j), std::max(i, j)) += value;
    });
  }
  for (Index j = 0; j < size; ++j) upper(j, j) = diagonal_[j];
  return factorise({std::move(upper), {}}, [this](const Vector& steps, double pivot) {
    double terms = 0.0;
    for (Index j = 0; j < steps.size(); ++j) terms += steps[j] * steps[j] * level_weights_[j];
    return pivot > 1e-12 * terms;
  });
}

Index ReducedSystem::dense_rank() const {
  const Vector pivots = dense_factors().pivots;
  return std::count_if(pivots.begin(), pivots.end(), [](double pivot) { return pivot > 0.0; });
}

// 1 / (the group's weight) + (d - m)' inverse(S) (d - m), for a row's dummies d and their mean m.
Column ReducedSystem::leverage_per_weight() const {
  Factorisation factors = dense_factors();
  Matrix& root = factors.steps.high;
  for (Index j = 0; j < root.cols(); ++j) {
    root.col(j) *= factors.pivots[j] > 0.0 ? 1.0 / std::sqrt(factors.pivots[j]) : 0.0;
  }
  const Matrix inverse = product(root, root.transpose());
  if (bases_) return incidence_->unsorted(leverage_with_slopes(inverse));

  const Index others = incidence_->others;
  std::vector<double> values(incidence_->starts.back()), toward_mean(incidence_->size());
  GroupShares shares(*incidence_, weights_, nullptr);
  for (Index group = 0; group < incidence_->groups(); ++group) {
    shares.read(group);
    double of_mean = 1.0 / shares.total;
    for (const std::int32_t j : shares.touched) {
      double sum = 0.0;
      for (const std::int32_t i : shares.touched) sum += inverse(i, j) * shares[i];
      toward_mean[j] = sum / shares.total;
      of_mean += toward_mean[j] * shares[j] / shares.total;
    }
    for (Index row = incidence_->starts[group]; row < incidence_->starts[group + 1]; ++row) {
      const std::int32_t* const own = &incidence_->levels[row * others];
      double value = of_mean;
      for (Index f = 0; f < others; ++f) {
        value -= 2.0 * toward_mean[own[f]];
        for (Index e = 0; e < others; ++e) value += inverse(own[e], own[f]);
      }
      values[row] = value;
    }
  }
  return incidence_->unsorted(values);
}

// The same, where m is the fit of d on the group's orthonormal terms u, and u'u replaces 1 /
// weight.
std::vector<double> ReducedSystem::leverage_with_slopes(const Matrix& inverse) const {
  const Index others = incidence_->others, terms = bases_->terms();
  std::vector<double> values(incidence_->rows()), u(terms);
  Matrix toward_fit = Matrix::Zero(terms, incidence_->size()), of_fit(terms, terms);
  GroupShares shares(*incidence_, weights_, bases_.get());
  for (Index group = 0; group < incidence_->groups(); ++group) {
    shares.read(group);
    of_fit.setIdentity();
    for (const std::int32_t j : shares.touched) {
      for (Index c = 0; c < terms; ++c) {
        double sum = 0.0;
        for (const std::int32_t i : shares.touched) sum += inverse(i, j) * shares.of(i)[c];
        toward_fit(c, j) = sum;
        for (Index e = 0; e < terms; ++e) of_fit(e, c) += sum * shares.of(j)[e];
      }
    }
    for (Index row = incidence_->starts[group]; row < incidence_->starts[group + 1]; ++row) {
      const std::int32_t* const own = &incidence_->levels[row * others];
      shares.orthonormal_terms(group, row, u.data());
      double value = 0.0;
      for (Index c = 0; c < terms; ++c) value += u[c] * dot(&of_fit(0, c), u.data(), terms);
      for (Index f = 0; f < others; ++f) {
        double sum = -2.0 * dot(&toward_fit(0, own[f]), u.data(), terms);
        for (Index e = 0; e < others; ++e) sum += inverse(own[e], own[f]) * shares.loading(row, e);
        value += sum * shares.loading(row, f);
      }
      values[row] = value;
    }
  }
  return values;
}

}  // namespace hetfast
