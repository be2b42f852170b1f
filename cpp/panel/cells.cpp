#include "panel/cells.hpp"

#include "engine/derived.hpp"
#include "engine/groups.hpp"
#include "engine/inspect.hpp"
#include "engine/visit_rows.hpp"

namespace hetfast {
namespace {

// The first `count` factors become one, whose levels are their cells, so that the keys stay exact.
Cells gather_in_stages(const std::vector<Factor>& factors, std::size_t count,
                       const Columns& summed) {
  require(count > 1, "the factors have too many levels to be combined");
  const Cells first = gather_cells({factors.begin(), factors.begin() + count}, {summed[0]});
  const auto size = static_cast<Index>(first.keys.size());
  Vector ranks(size);
  for (Index cell = 0; cell < size; ++cell) ranks[cell] = static_cast<double>(cell);
  std::vector<Factor> fewer = {{look_up_key(first.keys, std::move(ranks), first.key), size}};
  fewer.insert(fewer.end(), factors.begin() + count, factors.end());

  Cells cells = gather_cells(fewer, summed);
  std::vector<Factor> all;
  for (const Factor& factor : first.factors) {
    all.push_back({look_up(values_of(factor.codes), cells.factors[0].codes), factor.levels});
  }
  all.insert(all.end(), cells.factors.begin() + 1, cells.factors.end());
  cells.factors = std::move(all);
  return cells;
}

// Columns F with FF' the covariance of a cell's loadings, less what is rounding. `moments` are its
// total weight, the sums of the loadings, and the lower triangle of their products.
Index spread_of_cell(const Vector& moments, Vector& mean, Matrix& root) {
  constexpr double kRounding = 1e-14;
  const Index count = mean.size();
  for (Index i = 0; i < count; ++i) mean[i] = moments[1 + i] / moments[0];
  const auto product = [&](Index i, Index j) {
    return moments[1 + count + i * (i + 1) / 2 + j] / moments[0];
  };
  Index rank = 0;
  for (Index j = 0; j < count; ++j) {
    for (Index i = 0; i < count; ++i) {
      root(i, rank) = i < j ? 0.0 : product(i, j) - mean[i] * mean[j];
      for (Index e = 0; e < rank && i >= j; ++e) root(i, rank) -= root(i, e) * root(j, e);
    }
    const double pivot = root(j, rank);
    if (pivot > kRounding * product(j, j)) root.col(rank++) /= std::sqrt(pivot);
  }
  return rank;
}

}  // namespace

Cells gather_slope_cells(const std::vector<Factor>& terms, const Column& weights) {
  std::vector<Factor> factors;
  Columns loadings;
  for (const Factor& term : terms) {
    if (factors.empty() || !continues(factors.back(), term)) factors.push_back(term);
    loadings = loadings + term.loading;
  }
  const Index count = width(loadings), factor_count = static_cast<Index>(factors.size());
  Columns summed = Columns{weights} + shift_and_scale(loadings, {}, {weights});
  for (Index i = 0; i < count; ++i) {
    summed =
        summed + shift_and_scale({loadings.begin(), loadings.begin() + i + 1}, {}, {summed[1 + i]});
  }
  const Cells found = gather_cells(factors, summed);
  Columns wanted = found.sums;
  for (const Factor& factor : found.factors) wanted.push_back(factor.codes);

  // Two rows either side of the mean along each column of the root; or one, at the mean.
  std::vector<double> rows;
  Vector moments(width(summed)), mean(count);
  Matrix root(count, count);
  visit_rows(wanted, [&](Inputs in, Index cells) {
    for (Index cell = 0; cell < cells; ++cell) {
      for (Index i = 0; i < moments.size(); ++i) moments[i] = in[i][cell];
      const Index rank = spread_of_cell(moments, mean, root), points = std::max<Index>(1, 2 * rank);
      for (Index point = 0; point < points; ++point) {
        const double reach = (point % 2 ? -1.0 : 1.0) * std::sqrt(static_cast<double>(rank));
        rows.push_back(moments[0] / static_cast<double>(points));
        for (Index f = 0; f < factor_count; ++f) rows.push_back(in[moments.size() + f][cell]);
        for (Index i = 0; i < count; ++i) rows.push_back(mean[i] + reach * root(i, point / 2));
      }
    }
  });
  const Index pitch = 1 + factor_count + count;
  const Columns columns = table_columns(
      Eigen::Map<const Matrix>(rows.data(), pitch, static_cast<Index>(rows.size()) / pitch));

  Cells cells;
  cells.sums = {columns[0]};
  Index codes = 0, loading = 1 + factor_count;
  for (std::size_t t = 0; t < terms.size(); ++t) {
    codes += t == 0 || !continues(terms[t - 1], terms[t]);
    cells.factors.push_back({columns[codes], terms[t].levels});
    if (!terms[t].loading.empty()) cells.factors.back().loading = {columns[loading++]};
  }
  return cells;
}

Column Cells::spread(const Column& values) const {
  return look_up_key(keys, values_of(values), key);
}

Cells gather_cells(const std::vector<Factor>& factors, const Columns& summed) {
  require(!factors.empty() && !summed.empty(), "there must be a factor, and a column to sum");
  Columns codes;
  double range = 1.0;
  for (const Factor& factor : factors) {
    range *= static_cast<double>(factor.levels);
    if (range >= kKeyRange) return gather_in_stages(factors, codes.size(), summed);
    codes.push_back(factor.codes);
  }
  Matrix strides = Matrix::Ones(width(codes), 1);
  for (Index f = width(codes) - 1; f > 0; --f) strides(f - 1) = strides(f) * factors[f].levels;

  Cells cells;
  cells.key = transform(codes, strides)[0];
  SparseSums found = sums_by_key(summed, cells.key);
  cells.sums = table_columns(std::move(found.sums));
  cells.keys = std::move(found.keys);
  for (Index f = 0; f < width(codes); ++f) {
    const auto own = std::make_shared<std::vector<std::int32_t>>();
    own->reserve(cells.keys.size());
    for (const std::int64_t key : cells.keys) {
      own->push_back(
          static_cast<std::int32_t>(key / static_cast<Index>(strides(f)) % factors[f].levels));
    }
    const View view{reinterpret_cast<const char*>(own->data()), sizeof(std::int32_t),
                    ValueType::i32};
    cells.factors.push_back({stored_like(cells.sums[0], view, own), factors[f].levels});
  }
  return cells;
}

}  // namespace hetfast
