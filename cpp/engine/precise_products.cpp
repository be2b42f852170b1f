#include "engine/precise_products.hpp"

#include "engine/long_tasks.hpp"

namespace hetfast {
namespace {

Compensated<Lanes> precise_combination(Inputs in, Index columns, Index row, const double* high,
                                       const double* low) {
  Compensated<Lanes> total;
  for (Index j = 0; j < columns; ++j) {
    if (high[j] != 0.0) add_product(total, Lanes::load(in[j] + row), {high[j], low[j]});
  }
  return exact_sum(total.high, total.low);
}

// Stores value(i), times the weight if there is one, in the tile's two scratch columns.
template <class Value>
void stage_weighted(const Tile& tile, const double* weights, Value value) {
  for (Index i = 0; i < tile.padded_count(); i += Lanes::kCount) {
    Compensated<Lanes> staged;
    add_product(staged, weights ? Lanes::load(weights + i) : Lanes(1.0), value(i));
    staged.high.store(tile.scratch()[0] + i);
    staged.low.store(tile.scratch()[1] + i);
  }
}

DoubleDouble dot_with_staged(const Tile& tile, const double* column) {
  const double* const high = tile.scratch()[0];
  const double* const low = tile.scratch()[1];
  Compensated<Lanes> sums[2];
  for (Index i = 0; i < tile.padded_count(); i += 2 * Lanes::kCount) {
    HETFAST_UNROLL
    for (int s = 0; s < 2; ++s) {
      const Index row = i + s * Lanes::kCount;
      add_product(sums[s], Lanes::load(column + row),
                  {Lanes::load(high + row), Lanes::load(low + row)});
    }
  }
  const auto both = exact_sum(sums[0].high, sums[1].high);
  double lanes[Lanes::kCount];
  both.high.store(lanes);
  DoubleDouble total = (both.low + sums[0].low + sums[1].low).sum();
  for (const double lane : lanes) total = total + lane;
  return total;
}

// The weights, if there are any, follow the `k` columns.
struct PreciseKernel {
  Index k = 0;
  bool weighted = false;
  Vector coefficients;  // for the gradient; empty for the cross-products
  Vector zeros;

  void operator()(Tile& tile, Summary& summary) const {
    const Inputs in = tile.columns();
    const double* const weights = weighted ? in[k] : nullptr;
    if (coefficients.size() > 0) {
      stage_weighted(tile, weights, [&](Index i) {
        return precise_combination(in, k, i, coefficients.data(), zeros.data());
      });
      for (Index j = 0; j < k; ++j) summary.add(j, dot_with_staged(tile, in[j]));
      return;
    }
    for (Index j = 0; j < k; ++j) {
      stage_weighted(tile, weights,
                     [&](Index i) { return Compensated<Lanes>{Lanes::load(in[j] + i), 0.0}; });
      for (Index l = 0; l <= j; ++l) summary.add(l + j * k, dot_with_staged(tile, in[l]));
      check_interrupt_if_wide(j);
    }
  }
  template <class Archive>
  void fields(Archive& archive) {
    archive(k, weighted, coefficients, zeros);
  }
};

SplitMatrix run_split(const Columns& columns, const Columns& weights, const Vector& coefficients) {
  const Index k = width(columns), result_columns = coefficients.size() > 0 ? 1 : k;
  Pass pass;
  pass.columns = columns + weights;
  pass.sum_count = k * result_columns;
  pass.scratch_columns = 2;
  pass.accumulate =
      PreciseKernel{k, !weights.empty(), coefficients, Vector::Zero(coefficients.size())};
  const Summary total = run(pass);
  return {total.sums.reshaped(k, result_columns), total.remainders.reshaped(k, result_columns)};
}

struct PreciseTransform {
  SplitMatrix c;

  void operator()(Inputs in, Outputs out, Index count) const {
    for (Index j = 0; j < c.high.cols(); ++j) {
      check_interrupt_if_wide(c.high.rows());
      for (Index i = 0; i < count; i += Lanes::kCount) {
        precise_combination(in, c.high.rows(), i, &c.high(0, j), &c.low(0, j))
            .high.store(out[j] + i);
      }
    }
  }
  template <class Archive>
  void fields(Archive& archive) {
    archive(c.high, c.low);
  }
};

}  // namespace

SplitMatrix precise_cross_products(const Columns& columns, const Columns& weights) {
  return run_split(columns, weights, {});
}

SplitMatrix precise_gradient(const Columns& columns, const Vector& coefficients,
                             const Columns& weights) {
  return run_split(columns, weights, coefficients);
}

Columns precise_transform(const Columns& columns, SplitMatrix coefficients) {
  const Index outputs = coefficients.high.cols();
  return derive(columns, outputs, PreciseTransform{std::move(coefficients)});
}

}  // namespace hetfast
