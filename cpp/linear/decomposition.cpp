#include "linear/decomposition.hpp"

#include <algorithm>
#include <numeric>

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "engine/derived.hpp"
#include "engine/inspect.hpp"
#include "engine/precise_products.hpp"

namespace hetfast {
namespace {

// A column's cancellation is the squared size of the terms in its remainder over the squared size
// of that remainder. One pass loses a factor of about that much; two lose its square root.
constexpr double kOnePassCancellation = 1e4;
constexpr double kFirstOfTwoCancellation = 1e9;
constexpr double kTwoPassCancellation = 1e10;
// Below this many multiply-adds double-double costs little, so it is chosen sooner.
constexpr double kSmallProblem = 1e6;
constexpr double kSmallProblemCancellation = 1e2;
// Sums of squares must leave room for the low word of a double-double, and for splitting.
constexpr double kSmallestSquare = 1e-270;
constexpr double kLargestSquare = 1e290;

double squared_terms(const Steps& steps, const Vector& lengths) {
  return steps.cwiseProduct(lengths.head(steps.size())).squaredNorm();
}

bool is_noise(const Steps& steps, double pivot, const Vector& magnitudes) {
  return pivot <= kRankTolerance * kRankTolerance * squared_terms(steps, magnitudes);
}

Index first_constant(const Vector& minimum, const Vector& maximum) {
  for (Index j = 0; j < minimum.size(); ++j) {
    if (minimum[j] == maximum[j] && minimum[j] != 0.0) return j;
  }
  return -1;
}

Index first_constant(const Matrix& sample, Index regressors) {
  for (Index j = 0; j < regressors; ++j) {
    if (sample(0, j) != 0.0 && (sample.col(j).array() == sample(0, j)).all()) return j;
  }
  return -1;
}

// Moves the constant to the front. It absorbs any shift of the others, so those far from zero are
// shifted by their mean in the sample.
Decomposition arrange(const Columns& data, const Columns& weights, const Matrix& sample,
                      Index constant) {
  const Index k = width(data) - 1;
  Decomposition d;
  d.weights = weights;
  d.columns.reserve(k + 1);
  d.order.resize(k);
  std::iota(d.order.begin(), d.order.end(), Index{0});
  d.shifts = Vector::Zero(k + 1);
  if (constant >= 0) {
    std::rotate(d.order.begin(), d.order.begin() + constant, d.order.begin() + constant + 1);
    d.constant = sample(0, constant);
  }
  for (Index j = 0; j <= k; ++j) {
    const Index source = j < k ? d.order[j] : k;
    d.columns.push_back(data[source]);
    if (constant < 0 || j == 0) continue;
    const double mean = sample.col(source).mean();
    if (2.0 * mean * mean > sample.col(source).squaredNorm() / sample.rows()) d.shifts[j] = mean;
  }
  return d;
}

void require_range(const Matrix& gram) {
  const auto squares = gram.diagonal().array();
  if (!(squares < kLargestSquare && (squares > kSmallestSquare || squares == 0.0)).all()) {
    throw NonFiniteError();
  }
}

struct FirstPass {
  Matrix gram;
  bool constant_holds;
};

FirstPass first_pass(const Decomposition& d) {
  MomentRequest request;
  request.blocks.push_back(shift_and_scale(d.columns, d.shifts, square_root(d.weights)));
  if (d.constant != 0.0) request.constant_column = {d.columns[0]};
  request.constant = d.constant;
  Moments sums = moments(request);
  require_range(sums.products[0]);
  return {std::move(sums.products[0]), sums.constant_holds};
}

// A sum of squares of zero must come from zeros, not from values whose squares underflow.
void reject_underflow(const Decomposition& d, const Matrix& gram) {
  if ((gram.diagonal().array() != 0.0).all()) return;
  const Columns shifted = shift_and_scale(d.columns, d.shifts, {});
  Columns vanished;
  for (Index j = 0; j < gram.rows(); ++j) {
    if (gram(j, j) == 0.0) vanished.push_back(shifted[j]);
  }
  // Multiplying by the weights themselves could underflow too.
  if (!d.weights.empty()) vanished = shift_and_scale(vanished, {}, {exceeds(d.weights[0], 0.0)});
  const ColumnScan range = scan(vanished);
  if ((range.minimum.array() < 0.0 || range.maximum.array() > 0.0).any()) throw NonFiniteError();
}

// Without a constant nothing is shifted, so only hinted columns need the total weight.
double root_weight_for_hints(const Decomposition& d) {
  const auto is_hinted = [](const Column& column) { return column.node->magnitudes.size() > 0; };
  if (std::none_of(d.columns.begin(), d.columns.end(), is_hinted)) return 0.0;
  return std::sqrt(d.weights.empty() ? row_count(d.columns) : moments({{}, d.weights}).sums[0]);
}

Vector magnitudes_of(const Decomposition& d, const Matrix& gram) {
  Vector magnitudes = gram.diagonal().cwiseSqrt();
  const double root_weight =
      d.constant != 0.0 ? magnitudes[0] / std::abs(d.constant) : root_weight_for_hints(d);
  for (Index j = 0; j < magnitudes.size(); ++j) {
    const Column& column = d.columns[j];
    const double hint = column.node->magnitudes.size() ? column.node->magnitudes[column.output] : 0;
    magnitudes[j] += root_weight * (std::abs(d.shifts[j]) + hint);
  }
  if (!(magnitudes.array().square() < kLargestSquare).all()) throw NonFiniteError();
  return magnitudes;
}

// Returns whether one pass was enough. Columns that it cannot resolve are set aside.
bool try_cholesky(Decomposition& d, const Matrix& gram, double allowed_cancellation) {
  const Vector lengths = gram.diagonal().cwiseSqrt();
  bool accurate = true;
  d.factors = factorise({gram, {}}, [&](const Steps& steps, double pivot) {
    const double terms = squared_terms(steps, lengths);
    accurate = accurate && terms <= allowed_cancellation * pivot;
    return terms <= kFirstOfTwoCancellation * pivot && !is_noise(steps, pivot, d.magnitudes);
  });
  return accurate;
}

bool try_second_pass(Decomposition& d, const Matrix& first_gram) {
  const Matrix& first_steps = d.factors.steps.high;
  const Columns remainders = transform(shift_and_scale(d.columns, d.shifts, {}), first_steps);
  const Matrix gram = cross_products(shift_and_scale(remainders, {}, square_root(d.weights)));
  const Vector lengths = gram.diagonal().cwiseSqrt();
  const Vector first_lengths = first_gram.diagonal().cwiseSqrt();
  bool accurate = true;
  const Factorisation second = factorise({gram, {}}, [&](const Steps& steps, double pivot) {
    const Vector both = first_steps.topLeftCorner(steps.size(), steps.size()) * steps;
    const double terms = squared_terms(steps, lengths);
    if (is_noise(both, pivot + 1e-14 * terms, d.magnitudes)) return false;
    accurate = accurate && terms <= kOnePassCancellation * pivot &&
               squared_terms(both, first_lengths) <= kTwoPassCancellation * pivot;
    return true;
  });
  if (!accurate) return false;
  d.factors = {{product(first_steps, second.steps.high), {}},
               product(second.loadings, d.factors.loadings),
               second.pivots};
  d.path = Path::refined;
  return true;
}

void use_double_double(Decomposition& d) {
  d.shifts.setZero();  // shifting would round the data
  d.factors = factorise(
      precise_cross_products(d.columns, d.weights),
      [&](const Steps& steps, double pivot) { return !is_noise(steps, pivot, d.magnitudes); });
  d.path = Path::double_double;
}

Decomposition factorised(Decomposition d, const Matrix& gram) {
  reject_underflow(d, gram);
  d.magnitudes = magnitudes_of(d, gram);
  const Index k = width(d.columns) - 1;
  const bool small = static_cast<double>(row_count(d.columns)) * k * k < kSmallProblem;
  if (try_cholesky(d, gram, small ? kSmallProblemCancellation : kOnePassCancellation)) return d;
  if (small || !try_second_pass(d, gram)) use_double_double(d);
  return d;
}

std::pair<Decomposition, Matrix> arranged_with_gram(const Columns& exog, const Columns& responses,
                                                    const Columns& weights) {
  require(weights.size() <= 1, "the weights must be one column");
  const Columns data = exog + responses;
  const Index k = width(exog), rows = weights.empty() ? row_count(data) : row_count(data + weights);
  require(rows > 0, "there must be at least one row");

  const Matrix seen = unchecked_sample(data, 4);
  Decomposition d = arrange(data, weights, seen, first_constant(seen, k));
  FirstPass first = first_pass(d);
  if (!first.constant_holds) {
    const ColumnScan range = scan(exog);
    d = arrange(data, weights, seen, first_constant(range.minimum, range.maximum));
    first = first_pass(d);
  }
  return {std::move(d), std::move(first.gram)};
}

}  // namespace

Decomposition decompose(const Columns& exog, const Column& endog, const Columns& weights) {
  auto [d, gram] = arranged_with_gram(exog, {endog}, weights);
  return factorised(std::move(d), gram);
}

std::vector<Decomposition> decompose_each(const Columns& exog, const Columns& responses,
                                          const Columns& weights) {
  require(!responses.empty(), "there must be a response");
  const auto [all, gram] = arranged_with_gram(exog, responses, weights);
  const Index k = width(exog);
  std::vector<Decomposition> each;
  for (Index place = k; place < gram.rows(); ++place) {
    Decomposition d = all;
    d.columns[k] = all.columns[place], d.shifts[k] = all.shifts[place];
    d.columns.resize(k + 1), d.order.resize(k), d.shifts.conservativeResize(k + 1);
    Matrix own = gram.topLeftCorner(k + 1, k + 1);
    for (Index j = 0; j < k; ++j) own(j, k) = own(k, j) = gram(j, place);
    own(k, k) = gram(place, place);
    each.push_back(factorised(std::move(d), own));
  }
  return each;
}

Decomposition decompose(const Columns& exog, const Column& endog, const Columns& weights,
                        const Matrix& gram, bool starts_with_constant) {
  require(gram.rows() == width(exog) + 1 && gram.cols() == gram.rows(),
          "the products must be those of [X y]");
  require_range(gram);
  const Columns data = exog + Columns{endog};
  const Matrix seen = sample(data, 4);
  const Index constant = first_constant(seen, width(exog));
  // Only a pass can tell that a column is constant throughout.
  if (constant >= 0 && !starts_with_constant) return decompose(exog, endog, weights);
  Decomposition d = arrange(data, weights, seen, starts_with_constant ? 0 : -1);
  d.shifts.setZero();
  return factorised(std::move(d), gram);
}

}  // namespace hetfast
