#include "panel/conjugate_gradients.hpp"

#include "engine/large_arrays.hpp"
#include "engine/pool.hpp"
#include "engine/simd.hpp"

namespace hetfast {
namespace {

template <Index kRows>
PerRow products_of_rows(const Matrix& a, const Matrix& b) {
  constexpr Index kPackets = kRows / Lanes::kCount;
  Lanes sums[kPackets];
  for (Lanes& sum : sums) sum = 0.0;
  for (Index first = 0; first < a.size(); first += kRows) {
    HETFAST_UNROLL
    for (Index p = 0; p < kPackets; ++p) {
      const Index at = first + p * Lanes::kCount;
      sums[p] = multiply_add(Lanes::load(a.data() + at), Lanes::load(b.data() + at), sums[p]);
    }
  }
  PerRow totals{};
  for (Index p = 0; p < kPackets; ++p) sums[p].store(&totals[p * Lanes::kCount]);
  return totals;
}

PerRow row_products(const Matrix& a, const Matrix& b) {
  return a.rows() == kBlockRows ? products_of_rows<kBlockRows>(a, b)
                                : products_of_rows<kBlockRows / 2>(a, b);
}

// out = base + factors * step, row by row.
void add_rows(const Matrix& base, const PerRow& factors, const Matrix& step, Matrix& out) {
  const double *const from = base.data(), *const along = step.data();
  double* const to = out.data();
  const Index size = base.size(), last_row = base.rows() - 1;  // the rows are a power of two
  for (Index at = 0; at < size; at += Lanes::kCount) {
    multiply_add(Lanes::load(&factors[at & last_row]), Lanes::load(along + at),
                 Lanes::load(from + at))
        .store(to + at);
  }
}

}  // namespace

ConjugateGradients::ConjugateGradients(Matrix right)
    : solution(large_zeros(right.rows(), right.cols())), residual(std::move(right)) {}

bool ConjugateGradients::run(const BlockMap& multiply, const BlockMap& precondition, int steps,
                             const std::function<bool(Index, double)>& is_done) {
  const Index rows = residual.rows();
  const auto zeros = [&] { return large_zeros(rows, residual.cols()); };
  Matrix smoothed = zeros(), direction = zeros(), image = zeros();
  std::array<bool, kBlockRows> done{};
  PerRow curvatures{};
  for (int step = 0;; ++step, ++iterations) {
    check_interrupt();
    precondition(residual, smoothed);
    const PerRow latest = row_products(residual, smoothed);
    bool all_done = true;
    for (Index row = 0; row < rows; ++row) {
      if (!done[row]) done[row] = is_done(row, energies[row] = latest[row]);
      all_done = all_done && done[row];
    }
    if (all_done || step == steps) return all_done;

    // Conjugate to the last direction by construction, which a varying preconditioner needs.
    PerRow keep = row_products(smoothed, image), forward{}, backward{};
    for (Index row = 0; row < rows; ++row) {
      keep[row] = !done[row] && curvatures[row] > 0.0 ? -keep[row] / curvatures[row] : 0.0;
    }
    add_rows(smoothed, keep, direction, direction);
    multiply(direction, image);
    curvatures = row_products(direction, image);
    const PerRow slopes = row_products(direction, residual);
    for (Index row = 0; row < rows; ++row) {
      if (!done[row] && curvatures[row] > 0.0) forward[row] = slopes[row] / curvatures[row];
      backward[row] = -forward[row];
    }
    add_rows(solution, forward, direction, solution);
    add_rows(residual, backward, image, residual);
  }
}

}  // namespace hetfast
