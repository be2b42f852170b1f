#include "scedastic/level_basis.hpp"

#include <cstring>

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "engine/derived.hpp"

namespace hetfast {
namespace {

constexpr Index kMostLevelParts = 32, kFewestPartRows = 16'384, kPartRowsPerLevel = 2;

bool is_one_piece(const Column& column) {
  return !is_remote(column) && column.node->extent->size() == 1;
}

// By packets from the first row, so that the sum does not depend on alignment.
double tile_product(const double* a, const double* b, Index count) {
  Lanes packets = 0.0;
  Index i = 0;
  for (; i + Lanes::kCount <= count; i += Lanes::kCount) {
    packets = multiply_add(Lanes::load(a + i), Lanes::load(b + i), packets);
  }
  double sum = packets.sum();
  for (; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

}  // namespace

LevelBasis::LevelBasis(const LeastSquares& fit, std::vector<Factor> factors)
    : factors_(std::move(factors)) {
  if (fit.rank() == 0) return;
  const WorkingBasis basis = fit.working_basis();
  working_ = shift_and_scale(basis.columns, basis.shifts, {});
  to_orthonormal_ = basis.to_orthonormal;
}

Columns LevelBasis::columns() const {
  return working_.empty() ? working_ : transform(working_, to_orthonormal_);
}

Column LevelBasis::subtract(const Column& from, const Vector& coefficients) const {
  Columns left = {from};
  if (slopes() > 0) {
    Vector factors(1 + width(working_));
    factors << 1.0, -product(to_orthonormal_, coefficients.head(slopes()));
    left = transform(left + working_, factors);
  }
  return less_levels(left, factors_, coefficients.tail(levels()).transpose())[0];
}

Vector LevelBasis::sums(const Column& values, bool with_slopes) const {
  const Columns others = with_slopes ? working_ : Columns{};
  const Index k = width(others);
  Vector all(k + levels());
  if (is_one_piece(values) && !has_slopes(factors_)) {
    all = sums_in_one_pass(values, others);
  } else {
    if (k > 0) all.head(k) = moments({{}, shift_and_scale(others, {}, {values})}).sums;
    all.tail(levels()) = level_sums({values}, factors_).transpose();
  }
  if (!all_finite(all)) throw NonFiniteError();
  if (k == 0) return all;
  Vector found(size());
  found << transposed_product(to_orthonormal_, all.head(k)), all.tail(levels());
  return found;
}

// Each part of the rows sums into a table of its own, and their number depends on the shape alone.
Vector LevelBasis::sums_in_one_pass(const Column& values, const Columns& others) const {
  Columns wanted = Columns{values} + others;
  for (const Factor& factor : factors_) wanted.push_back(factor.codes);
  const Plan plan(wanted);
  const Index rows = row_count(wanted), k = width(others),
              tiles = (rows + kTileRows - 1) / kTileRows;
  const Index fewest = std::max(kFewestPartRows, kPartRowsPerLevel * levels());
  Index parts = 1;
  while (parts < kMostLevelParts && 2 * parts * fewest <= rows) parts *= 2;
  std::vector<Vector> tables(parts);
  parallel_for(parts, thread_count(), [&](int, Index part) {
    Vector& table = tables[part] = Vector::Zero(k + levels());
    Tile tile(plan, 0, padded(std::min(rows, kTileRows)));
    const Index stop = std::min(rows, tiles * (part + 1) / parts * kTileRows);
    for (Index start = tiles * part / parts * kTileRows; start < stop; start += kTileRows) {
      const Index count = std::min(kTileRows, stop - start);
      tile.load(start, count);
      const Inputs in = tile.columns();
      const double* const from = in[0];
      for (Index j = 0; j < k; ++j) table[j] += tile_product(from, in[1 + j], count);
      double* sums = table.data() + k;
      for (std::size_t f = 0; f < factors_.size(); sums += factors_[f++].levels) {
        // Two streams of rows, since rows in turn often wait on the same level. The absorber has
        // checked the codes.
        const double* const codes = in[1 + k + f];
        const Index half = count / 2;
        for (Index i = 0; i < half; ++i) {
          sums[static_cast<Index>(codes[i])] += from[i];
          sums[static_cast<Index>(codes[half + i])] += from[half + i];
        }
        if (count % 2) sums[static_cast<Index>(codes[count - 1])] += from[count - 1];
      }
      check_interrupt();
    }
  });
  plan.mark_checked();
  for (Index part = 1; part < parts; ++part) tables[0] += tables[part];
  return std::move(tables[0]);
}

void HeldColumn::assign(const Column& values) {
  if (!is_one_piece(values)) {
    column_ = values;
    return;
  }
  if (!store_) {
    store_ = std::make_shared<LargeArray<double>>(row_count({values}));
    column_ = stored_like(values, {reinterpret_cast<const char*>(store_->data()), sizeof(double)},
                          store_);
  }
  Pass pass;
  pass.columns = {values};
  pass.accumulate = [&](Tile& tile, Summary&) {
    std::memmove(store_->data() + tile.start(), tile.columns()[0], tile.count() * sizeof(double));
  };
  run(pass);
}

}  // namespace hetfast
