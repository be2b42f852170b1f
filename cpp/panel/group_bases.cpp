#include "panel/group_bases.hpp"

#include <numeric>

#include "engine/dense.hpp"
#include "engine/derived.hpp"
#include "engine/groups.hpp"
#include "engine/pool.hpp"
#include "panel/slope_basis.hpp"

namespace hetfast {
namespace {

// The loadings start orthonormal, so only weights that have since vanished can come near this.
constexpr double kLeastSlopePivot = 1e-13;
constexpr Index kBasesPerTask = 16'384;

// Overwrites the lower triangle of a Gram matrix with its root. Returns the rank.
Index invert_triangle(double* triangle, Index count) {
  Index rank = 0;
  for (Index c = 0; c < count; ++c) {
    double* const row = triangle + GroupBases::row_start(c);
    double steps[kMostSlopes + 1], pivot = row[c];
    for (Index e = 0; e < c; ++e) {
      const double* const earlier = triangle + GroupBases::row_start(e);
      steps[e] = std::inner_product(earlier, earlier + e + 1, row, 0.0);
      pivot -= steps[e] * steps[e];
    }
    const double scale = pivot > kLeastSlopePivot * row[c] ? 1.0 / std::sqrt(pivot) : 0.0;
    for (Index i = 0; i < c; ++i) {
      double sum = 0.0;
      for (Index e = i; e < c; ++e) sum -= steps[e] * triangle[GroupBases::row_start(e) + i];
      row[i] = sum * scale;
    }
    row[c] = scale;
    rank += scale > 0.0;
  }
  return rank;
}

}  // namespace

GroupBases::GroupBases(std::vector<Factor> given, const Columns& weights)
    : terms_(std::move(given)) {
  require(terms() <= kMostSlopes + 1, "a factor has too many slopes");
  const Factor& factor = terms_[0];
  Columns products;
  for (Index c = 0; c < terms(); ++c) {
    const Columns& own = terms_[c].loading;
    const Columns weighted = own.empty() ? weights : shift_and_scale(own, {}, weights);
    for (Index e = 0; e <= c; ++e) {
      products.push_back(weighted.empty() ? constant_like(factor.codes, 1.0)
                                          : shift_and_scale(weighted, {}, terms_[e].loading)[0]);
    }
  }
  roots_ = group_sums(products, factor.codes, factor.levels);
  if (!all_finite(roots_)) throw NonFiniteError();
  std::vector<Index> ranks(1 + factor.levels / kBasesPerTask);
  parallel_for(static_cast<Index>(ranks.size()), thread_count(), [&](int, Index part) {
    const Index stop = std::min(factor.levels, (part + 1) * kBasesPerTask);
    Index rank = 0;
    for (Index g = part * kBasesPerTask; g < stop; ++g) {
      rank += invert_triangle(&roots_(0, g), terms());
    }
    ranks[part] = rank;
  });
  rank_ = std::accumulate(ranks.begin(), ranks.end(), Index{0});
}

Matrix GroupBases::solve(Matrix& table) const {
  const Index count = terms(), k = table.rows() / count, groups = table.cols();
  std::vector<Matrix> parts(1 + groups / kBasesPerTask);
  parallel_for(static_cast<Index>(parts.size()), thread_count(), [&](int, Index part) {
    Matrix squares = Matrix::Zero(k, count);
    for (Index g = part * kBasesPerTask; g < std::min(groups, (part + 1) * kBasesPerTask); ++g) {
      for (Index j = 0; j < k; ++j) {
        double values[kMostSlopes + 1];
        for (Index c = 0; c < count; ++c) values[c] = table(c * k + j, g);
        solve_in_group(root(g), count, values,
                       [&](Index c, double value) { squares(j, c) += value * value; });
        for (Index c = 0; c < count; ++c) table(c * k + j, g) = values[c];
      }
    }
    parts[part] = std::move(squares);
  });
  for (std::size_t part = 1; part < parts.size(); ++part) parts[0] += parts[part];
  if (!all_finite(parts[0])) throw NonFiniteError();
  return parts[0];
}

Column GroupBases::leverage_per_weight() const {
  Columns coordinates;
  for (Index c = 0; c < terms(); ++c) {
    Columns parts;
    for (Index e = 0; e <= c; ++e) {
      const Column entry = look_up(roots_.row(row_start(c) + e).transpose(), terms_[0].codes);
      parts.push_back(shift_and_scale({entry}, {}, terms_[e].loading)[0]);
    }
    coordinates.push_back(transform(parts, Matrix::Ones(c + 1, 1))[0]);
  }
  return squared_row_norms(coordinates, Matrix::Identity(terms(), terms()));
}

}  // namespace hetfast
