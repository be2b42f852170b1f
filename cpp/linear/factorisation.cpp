#include "linear/factorisation.hpp"

#include <vector>

#include "engine/dense.hpp"
#include "engine/long_tasks.hpp"
#include "engine/small_vector.hpp"

namespace hetfast {
namespace {

using hetfast::dot;

DoubleDouble dot(const DoubleDouble* a, const DoubleDouble* b, Index count) {
  DoubleDouble total;
  for (Index i = 0; i < count; ++i) total = total + a[i] * b[i];
  return total;
}

void subtract_multiple(double share, const double* from, Index count, double* to) {
  Eigen::Map<Vector>(to, count) -= share * Eigen::Map<const Vector>(from, count);
}

void subtract_multiple(DoubleDouble share, const DoubleDouble* from, Index count,
                       DoubleDouble* to) {
  for (Index i = 0; i < count; ++i) to[i] = to[i] - share * from[i];
}

// Eigen's own factorisations cannot skip a dependent column and keep the order of the others.
template <class Real>
Factorisation factorise_in(const SplitMatrix& gram, const KeepColumn& keep) {
  constexpr bool kPrecise = std::is_same_v<Real, DoubleDouble>;
  const Index k = gram.high.rows();
  const auto entry = [&](Index i, Index j) -> Real {
    if constexpr (kPrecise) {
      return {gram.high(i, j), gram.low(i, j)};
    } else {
      return gram.high(i, j);
    }
  };

  // With thousands of columns, even filling a matrix takes a good part of a second.
  const auto identity = [k]() -> Matrix {
    check_interrupt_if_wide(k);
    return Matrix::Identity(k, k);
  };
  Factorisation result{
      {identity(), kPrecise ? Matrix::Zero(k, k) : Matrix()}, identity(), Vector::Zero(k)};
  // Packed triangles, which stay in cache for longer.
  const auto start = [](Index j) { return j * (j + 1) / 2; };
  std::vector<Real> loadings, steps;
  SmallVector<Real> pivots(k), products(k);
  std::fill(products.begin(), products.end(), Real{});
  loadings.reserve(start(k));
  steps.reserve(start(k));
  for (Index j = 0; j < k; ++j) {
    loadings.resize(start(j + 1));
    steps.resize(start(j + 1));
    Real* const loading = &loadings[start(j)];
    Real* const step = &steps[start(j)];
    step[j] = 1.0;
    for (Index l = 0; l < j; ++l) {
      if (result.pivots[l] == 0.0) continue;
      products[l] = entry(l, j) - dot(&loadings[start(l)], products.data(), l);
      loading[l] = products[l] / pivots[l];
      subtract_multiple(loading[l], &steps[start(l)], l + 1, step);
    }
    pivots[j] = entry(j, j) - dot(loading, products.data(), j);

    for (Index l = 0; l < j; ++l) {
      result.loadings(l, j) = static_cast<double>(loading[l]);
      result.steps.high(l, j) = static_cast<double>(step[l]);
      if constexpr (kPrecise) result.steps.low(l, j) = step[l].low;
    }
    const auto pivot = static_cast<double>(pivots[j]);
    if (keep(result.steps.high.col(j).head(j + 1), pivot) && pivot > 0.0) result.pivots[j] = pivot;
    if (j > 64) check_interrupt();
  }
  return result;
}

}  // namespace

Factorisation factorise(const SplitMatrix& gram, const KeepColumn& keep) {
  return gram.low.size() ? factorise_in<DoubleDouble>(gram, keep)
                         : factorise_in<double>(gram, keep);
}

}  // namespace hetfast
