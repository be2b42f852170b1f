#include "scedastic/group_curvature.hpp"

#include <algorithm>
#include <functional>

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "engine/derived.hpp"
#include "engine/groups.hpp"
#include "panel/conjugate_gradients.hpp"

namespace hetfast {
namespace {

// Beside the size that it has under normal errors, a smaller variance is rounding noise.
constexpr double kNegligibleCurvature = 1e-14;
// A squared residual, in coordinates where the mean's information is the identity.
constexpr double kSolvedSlopes = 1e-19;
constexpr int kMostSlopeSteps = 500;

// The inputs are the codes, a factor, and any number of blocks as wide as the output. It gives the
// factor times the table's column for each row, plus the blocks.
struct SpreadRule {
  Matrix table;
  Index blocks = 0;

  void operator()(Inputs in, Outputs out, Index count) const {
    const Index k = table.rows();
    require_codes(in[0], count, table.cols());
    for (Index top = 0; top < count; top += kRowStep) {
      const double* values[kRowStep];
      for (Index i = 0; i < kRowStep; ++i) {
        values[i] = table.data() + k * static_cast<Index>(in[0][top + i]);
      }
      for (Index j = 0; j < k; ++j) {
        HETFAST_UNROLL
        for (Index i = 0; i < kRowStep; i += Lanes::kCount) {
          Lanes sum = load_each([&](int lane) { return values[i + lane][j]; }) *
                      Lanes::load(in[1] + top + i);
          for (Index b = 0; b < blocks; ++b) sum = sum + Lanes::load(in[2 + b * k + j] + top + i);
          sum.store(out[j] + top + i);
        }
      }
    }
  }
  template <class Archive>
  void fields(Archive& archive) {
    archive(table, blocks);
  }
};

Columns spread_table(Matrix table, const Column& codes, const Column& factor,
                     const Columns& added = {}) {
  const Index k = table.rows();
  if (k == 0) return {};
  return derive(Columns{codes, factor} + added, k, SpreadRule{std::move(table), width(added) / k});
}

struct DummiesRule {
  Index first = 0, levels = 0;

  void operator()(Inputs in, Outputs out, Index count) const {
    require_codes(in[0], count, levels);
    for (Index level = first; level < levels; ++level) std::fill_n(out[level - first], count, 0.0);
    for (Index i = 0; i < count; ++i) {
      if (const auto level = static_cast<Index>(in[0][i]); level >= first) {
        out[level - first][i] = 1.0;
      }
    }
  }
  template <class Archive>
  void fields(Archive& archive) {
    archive(first, levels);
  }
};

Columns absorbed_or_error(const Absorber& absorber, const Columns& columns) {
  if (columns.empty()) return {};
  Absorbed absorbed = absorber.absorb(columns);
  require(absorbed.convergence.outcome == Outcome::converged,
          "The absorbed effects did not converge under the groups' variances. Look for variances "
          "of very different sizes, absorb fewer factors, or use cov_type='information'.");
  return std::move(absorbed.columns);
}

// Nothing unless each eigenvalue is positive, and more than rounding beside `size`.
std::optional<Matrix> inverse_root_above_noise(const Matrix& a, double size) {
  auto root = inverse_root(a);
  if (root && !(root->squaredNorm() * size * kNegligibleCurvature < 1.0)) root.reset();
  return root;
}

// AB', for two tables.
Matrix sum_over_groups(const Matrix& a, const Matrix& b) { return product(a, b.transpose()); }

}  // namespace

GroupCurvature::GroupCurvature(const GroupwiseModel& model, const GroupwiseFit& fit)
    : given_(model.weights),
      codes_(model.codes),
      variances_(fit.variances),
      diagonal_(model.counts / 2) {
  require(fit.df.size() == groups(), "the fit is not of the two-step method");
  inflation_ = model.counts.cwiseQuotient(fit.df);
  read_rows(model.ols->residuals(), inflation_.cwiseQuotient(variances_));
  edge_.resize(0, groups());
  invert_arrow({});
}

GroupCurvature::GroupCurvature(const GroupwiseModel& model, const GroupwiseFit& fit,
                               std::vector<bool> crossed, bool by_scores)
    : given_(model.weights),
      codes_(model.codes),
      variances_(fit.variances),
      diagonal_(model.counts / 2),
      crossed_(std::move(crossed)) {
  require(variances_.size() == groups() &&
              crossed_.size() == (model.effects ? model.effects->absorber.factors().size() : 0),
          "the fit is not of this model");
  read_rows(fit.residuals(), variances_.cwiseInverse());
  WorkingBasis basis = fit.base.fit->working_basis();
  require(fit.information.rows() == width(basis.columns), "the fit has no information matrix");
  basis.to_orthonormal = product(basis.to_orthonormal, inverse_root_or_nan(fit.information));
  add_regressors(basis);
  if (by_scores) {
    require(!model.effects, "the outer product leaves out absorbed effects");
    OuterProduct outer = outer_product(to_orthonormal_);
    edge_ = std::move(outer.edge);
    diagonal_ = std::move(outer.squares);
    invert_arrow(outer.corner);
    return;
  }
  edge_ = transposed_product(to_orthonormal_, sums_by_group(mean_));
  const Matrix identity = Matrix::Identity(width(mean_), width(mean_));
  if (std::count(crossed_.begin(), crossed_.end(), true) == 0) {
    invert_arrow(identity);
    return;
  }
  absorber_ = model.effects->absorber.reweighted(weights_);
  if (groups() <= kBlock) {
    invert_in_full();
  } else if (const auto slopes = solve(edge_)) {
    eliminate(identity, *slopes);
  }
}

void GroupCurvature::read_rows(const Column& residuals, const Vector& weights) {
  residuals_ = residuals;
  const Columns precisions = shift_and_scale({look_up(weights, codes_)}, {}, given_.precisions());
  weights_ = given_.for_sums(precisions);
  weighted_residuals_ = rowwise([](Lanes e, Lanes w) { return e * w; }, residuals_, precisions[0]);
  score_ = rowwise([](Lanes e, Lanes r) { return 0.5 * (e * r - 1.0); }, residuals_,
                   weighted_residuals_);
}

Matrix GroupCurvature::sums_by_group(const Columns& terms) const {
  return group_sums(given_.for_sums(terms), codes_, groups());
}

// They must be orthogonal to those that are there.
void GroupCurvature::add_regressors(const WorkingBasis& basis) {
  mean_ = mean_ + shift_and_scale(basis.columns, basis.shifts, {weighted_residuals_});
  to_orthonormal_ = block_diagonal(to_orthonormal_, basis.to_orthonormal);
}

void GroupCurvature::invert_arrow(const Matrix& corner) {
  root_.reset();
  if (!(diagonal_.array() > 0.0).all()) return;
  eliminate(corner, edge_ * diagonal_.cwiseInverse().asDiagonal());
}

void GroupCurvature::invert_in_full() {
  root_.reset();
  const auto full = std::make_shared<FullBlock>();
  const Vector units = diagonal_.cwiseSqrt().cwiseInverse();
  Matrix& matrix = full->matrix;
  matrix.resize(groups(), groups());
  for (Index first = 0; first < groups(); first += kBlock) {
    const Matrix directions = unit_directions(first, std::min(kBlock, groups() - first));
    const Columns absorbed = after_effects(directions);
    matrix.middleRows(first, directions.rows()) = times(directions, absorbed) * units.asDiagonal();
    if (groups() <= kBlock) full->absorbed = absorbed;
  }
  auto root = inverse_root_above_noise(matrix, static_cast<double>(groups()));
  if (!root) return;
  for (Index g = 0; g < groups(); ++g) {
    root->col(g).array() *= units.array();
    matrix.col(g).array() /= units[g] * units.array();
  }
  full->inverse = sum_over_groups(*root, *root);
  full_ = full;
  eliminate(Matrix::Identity(width(mean_), width(mean_)), product(edge_, full->inverse));
}

// `slopes` is E inverse(C).
void GroupCurvature::eliminate(const Matrix& corner, const Matrix& slopes) {
  root_ = inverse_root_above_noise(corner - sum_over_groups(slopes, edge_), corner.trace());
  if (root_) loadings_ = transposed_product(*root_, slopes);
}

// Of the scores, those of the mean being `mean_` times `turn`.
GroupCurvature::OuterProduct GroupCurvature::outer_product(const Matrix& turn) const {
  const Index k = width(mean_);
  Matrix sums = sums_by_group(shift_and_scale(mean_ + Columns{score_}, {}, {score_}));
  // Exactly zero for a group whose residuals are all of one size, such as a single row.
  Vector squares = sums.row(k);
  for (Index g = 0; g < groups(); ++g) {
    if (!(squares[g] > kNegligibleCurvature * 2 * diagonal_[g])) squares[g] = 0.0;
  }
  sums = sums.topRows(k).eval();
  return {congruence(cross_products(given_.for_products(mean_)), turn),
          transposed_product(turn, sums), std::move(squares)};
}

// Along each of these groups' log variances, in units of its error under normality.
Matrix GroupCurvature::unit_directions(Index first, Index count) const {
  Matrix directions = Matrix::Zero(count, groups());
  for (Index j = 0; j < count; ++j) directions(j, first + j) = 1 / std::sqrt(diagonal_[first + j]);
  return directions;
}

// For each direction d, what the effects leave of Ud, times e / v. None unless effects cross.
Columns GroupCurvature::after_effects(const Matrix& directions) const {
  if (!absorber_) return {};
  const Columns rest = absorbed_or_error(*absorber_, spread_table(directions, codes_, residuals_));
  return shift_and_scale(rest, {}, {weighted_residuals_});
}

// The directions times C. At the maximum, U'WU is diag(n).
Matrix GroupCurvature::times(const Matrix& directions, const Columns& absorbed) const {
  return sums_by_group(absorbed) - directions * diagonal_.asDiagonal();
}

// `right` inverse(C), by conjugate gradients; nothing if C proves not to be positive definite.
std::optional<Matrix> GroupCurvature::solve(const Matrix& right) const {
  Matrix solution(right.rows(), groups());
  for (Index first = 0; first < right.rows(); first += kBlockRows) {
    const Index count = std::min(kBlockRows, right.rows() - first);
    Matrix block = Matrix::Zero(block_rows(count), groups());
    block.topRows(count) = right.middleRows(first, count);
    ConjugateGradients solver(std::move(block));
    bool is_positive = true;
    std::vector<Index> moving;  // only these rows are worth an absorption
    const auto precondition = [&](const Matrix& in, Matrix& out) {
      out = in * diagonal_.cwiseInverse().asDiagonal();
      moving.clear();
    };
    const auto is_done = [&](Index row, double energy) {
      if (energy <= kSolvedSlopes || !is_positive) return true;
      moving.push_back(row);
      return false;
    };
    const auto multiply = [&](const Matrix& in, Matrix& out) {
      Matrix directions(moving.size(), groups());
      for (Index j = 0; j < directions.rows(); ++j) directions.row(j) = in.row(moving[j]);
      const Matrix image = times(directions, after_effects(directions));
      out.setZero();
      for (Index j = 0; j < directions.rows(); ++j) {
        out.row(moving[j]) = image.row(j);
        is_positive = is_positive && image.row(j).dot(directions.row(j)) > 0.0;
      }
    };
    if (!solver.run(multiply, precondition, kMostSlopeSteps, is_done) || !is_positive) return {};
    solution.middleRows(first, count) = solver.solution.topRows(count);
  }
  return solution;
}

// The rows' scores, net of the effects', along each direction and each column of `mean_move`.
// `absorbed` is `after_effects(directions)`.
Columns GroupCurvature::scores(Matrix directions, const Columns& absorbed,
                               const Matrix& mean_move) const {
  Columns added = absorbed;
  if (!mean_.empty()) added = added + transform(mean_, product(to_orthonormal_, mean_move));
  // The effects take (Ud - what they leave of it) e / v, and s - e^2 / v = -1 - s.
  const Column own = absorber_ ? rowwise([](Lanes s) { return -1.0 - s; }, score_) : score_;
  return spread_table(std::move(directions), codes_, own, added);
}

Columns GroupCurvature::mean_scores() const {
  Matrix directions = -loadings_;
  const Columns absorbed = after_effects(directions);
  return scores(std::move(directions), absorbed, mean_root());
}

GroupCurvature GroupCurvature::with_dummies() const {
  require(absorber_.has_value(), "no effects cross the groups");
  const std::vector<Factor>& factors = absorber_->factors();
  std::vector<Factor> nested;
  for (std::size_t f = 0; f < factors.size(); ++f) {
    if (!crossed_[f]) nested.push_back(factors[f]);
  }
  Columns dummies;
  bool has_constant = std::any_of(nested.begin(), nested.end(),
                                  [](const Factor& term) { return term.loading.empty(); });
  for (std::size_t f = 0; f < factors.size(); ++f) {
    if (!crossed_[f]) continue;
    const Columns& loading = factors[f].loading;
    const Index first = has_constant && loading.empty(), levels = factors[f].levels;
    const Columns own = derive({factors[f].codes}, levels - first, DummiesRule{first, levels});
    dummies = dummies + shift_and_scale(own, {}, loading);
    has_constant |= loading.empty();
  }
  if (!nested.empty()) dummies = absorbed_or_error(Absorber(nested, weights_), dummies);

  GroupCurvature arrow = *this;
  arrow.absorber_.reset();
  arrow.full_.reset();
  if (!dummies.empty()) {
    arrow.add_regressors(LeastSquares(dummies, residuals_, weights_).working_basis());
  }
  arrow.edge_ = transposed_product(arrow.to_orthonormal_, sums_by_group(arrow.mean_));
  arrow.invert_arrow(Matrix::Identity(width(arrow.mean_), width(arrow.mean_)));
  return arrow;
}

GroupCurvature GroupCurvature::in_full() const {
  require(absorber_.has_value(), "no effects cross the groups");
  GroupCurvature full = *this;
  if (!full_) full.invert_in_full();
  return full;
}

LogVarianceErrors GroupCurvature::errors(bool sandwich) const {
  require(root_ && (!absorber_ || (full_ && !sandwich)), "these errors have no closed form here");
  const Index k = width(mean_);
  if (full_) {
    return dense_errors(variances_, full_->inverse + transposed_product(loadings_, loadings_),
                        full_->matrix - transposed_product(edge_, edge_));
  }
  if (!sandwich) {
    return low_rank_errors(variances_, diagonal_.cwiseInverse(), loadings_, Matrix::Identity(k, k));
  }
  // A row moves each log variance by its own score over n / 2, less L' times its `mean_scores`.
  auto [corner, edge, squares] = outer_product(product(to_orthonormal_, *root_));
  Matrix middle = Matrix::Zero(2 * k, 2 * k);
  middle.topLeftCorner(k, k) = corner - sum_over_groups(loadings_, edge);
  for (Index g = 0; g < groups(); ++g) edge.col(g) -= squares[g] * loadings_.col(g);
  middle.topLeftCorner(k, k) -= sum_over_groups(edge, loadings_);
  for (Index j = 0; j < k; ++j) middle(j, k + j) = middle(k + j, j) = -1.0;
  Matrix loadings(2 * k, groups());
  for (Index g = 0; g < groups(); ++g) {
    loadings.col(g).head(k) = loadings_.col(g);
    loadings.col(g).tail(k) = edge.col(g) / diagonal_[g];
    squares[g] *= (inflation_.size() ? inflation_[g] : 1.0) / (diagonal_[g] * diagonal_[g]);
  }
  return low_rank_errors(variances_, squares, loadings, middle);
}

void GroupCurvature::require_inverse_among(const std::vector<Index>& chosen) const {
  require(root_ && (!absorber_ || full_), "the Hessian has not been inverted");
  require(
      !chosen.empty() && chosen.front() >= 0 && chosen.back() < groups() &&
          std::adjacent_find(chosen.begin(), chosen.end(), std::greater_equal<>()) == chosen.end(),
      "the groups must exist, and be in order");
}

std::pair<Matrix, Matrix> GroupCurvature::inverse_among(const std::vector<Index>& chosen) const {
  require_inverse_among(chosen);
  const auto count = static_cast<Index>(chosen.size());
  Matrix loadings(loadings_.rows(), count), own = Matrix::Zero(count, count);
  for (Index j = 0; j < count; ++j) {
    loadings.col(j) = loadings_.col(chosen[j]);
    own(j, j) = 1 / diagonal_[chosen[j]];
    for (Index i = 0; full_ && i < count; ++i) own(i, j) = full_->inverse(chosen[i], chosen[j]);
  }
  return {std::move(loadings), std::move(own)};
}

std::pair<Matrix, Columns> GroupCurvature::influence(const std::vector<Index>& chosen) const {
  require_inverse_among(chosen);
  const auto count = static_cast<Index>(chosen.size());
  const Vector lengths = diagonal_.cwiseSqrt();
  if (count == groups() && full_ && !full_->absorbed.empty()) {
    // The columns that gave C serve again, and the inverse goes into the bread.
    const Matrix units = unit_directions(0, count);
    return {(full_->inverse + transposed_product(loadings_, loadings_)) * lengths.asDiagonal(),
            scores(units, full_->absorbed, -product(edge_, units))};
  }
  // Rows of the inverse, scaled so that each score has about the size of the mean's.
  Matrix bread = Matrix::Zero(count, count), moves(loadings_.rows(), count);
  for (Index j = 0; j < count; ++j) moves.col(j) = lengths[chosen[j]] * loadings_.col(chosen[j]);
  Matrix directions = transposed_product(moves, loadings_);
  for (Index j = 0; j < count; ++j) {
    const Index g = chosen[j];
    bread(j, j) = 1 / lengths[g];
    if (full_) {
      directions.row(j) += lengths[g] * full_->inverse.col(g).transpose();
    } else {
      directions(j, g) += 1 / lengths[g];
    }
  }
  const Columns absorbed = after_effects(directions);
  return {std::move(bread), scores(std::move(directions), absorbed, -product(*root_, moves))};
}

Matrix GroupCurvature::summed_influence(const Factor& clusters) const {
  require(root_ && !absorber_, "the Hessian is not an arrow");
  const Index count = clusters.levels;
  require(count > 0 && count <= INT32_MAX / groups(), "the table has the wrong shape");
  Matrix sums = transposed_product(
      loadings_, -group_sums(given_.for_sums(mean_scores()), clusters.codes, count));
  const Column cells =
      rowwise([height = static_cast<double>(groups())](Lanes g, Lanes c) { return g + height * c; },
              codes_, clusters.codes);
  const Matrix own = group_sums(given_.for_sums({score_}), cells, sums.size());
  for (Index c = 0; c < count; ++c) {
    sums.col(c) +=
        Eigen::Map<const Vector>(own.data() + c * groups(), groups()).cwiseQuotient(diagonal_);
  }
  return sums;
}

}  // namespace hetfast
