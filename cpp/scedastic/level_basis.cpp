#include "scedastic/level_basis.hpp"

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "engine/derived.hpp"
#include "engine/large_arrays.hpp"

namespace hetfast {
namespace {

// One pass stores `column`, and finds its product with each of `others`.
Column hold_and_multiply(const Column& column, const Columns& others, Vector& products) {
  const auto values = std::make_shared<LargeArray<double>>(row_count({column}));
  Pass pass;
  pass.columns = Columns{column} + others;
  pass.sum_count = width(others);
  pass.accumulate = [&](Tile& tile, Summary& summary) {
    const Inputs in = tile.columns();
    std::copy_n(in[0], tile.count(), values->data() + tile.start());
    for (Index j = 0; j < pass.sum_count; ++j) {
      // By packets from the first row, so that the sum does not depend on alignment.
      Lanes sum = 0.0;
      Index i = 0;
      for (; i + Lanes::kCount <= tile.count(); i += Lanes::kCount) {
        sum = multiply_add(Lanes::load(in[0] + i), Lanes::load(in[j + 1] + i), sum);
      }
      double total = sum.sum();
      for (; i < tile.count(); ++i) total += in[0][i] * in[j + 1][i];
      summary.add(j, total);
    }
  };
  products = run(pass).sums;
  return stored_like(column, {reinterpret_cast<const char*>(values->data()), sizeof(double)},
                     values);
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
  const Index k = with_slopes ? slopes() : 0;
  Column read = values;
  Vector products, all(k + levels());
  if (can_hold(values) && factors_.size() + (k > 0) > 1) {
    read = hold_and_multiply(values, k > 0 ? working_ : Columns{}, products);
  } else if (k > 0) {
    products = moments({{}, shift_and_scale(working_, {}, {values})}).sums;
  }
  if (k > 0) all.head(k) = transposed_product(to_orthonormal_, products);
  all.tail(levels()) = level_sums({read}, factors_).transpose();
  if (!all_finite(all)) throw NonFiniteError();
  return all;
}

bool can_hold(const Column& column) {
  return !is_remote(column) && column.node->extent->size() == 1;
}

Column held(const Column& column) {
  Vector none;
  return can_hold(column) ? hold_and_multiply(column, {}, none) : column;
}

}  // namespace hetfast
