#include "panel/conjugate_gradients.hpp"

#include "engine/large_arrays.hpp"
#include "engine/pool.hpp"
#include "engine/simd.hpp"

namespace hetfast {
namespace {

PerRow row_products(const Matrix& a, const Matrix& b) {
  PerRow totals{};
  for (Index row = 0; row < a.rows(); row += Lanes::kCount) {
    Lanes total = 0.0;
    for (Index at = row; at < a.size(); at += a.rows()) {
      total = multiply_add(Lanes::load(a.data() + at), Lanes::load(b.data() + at), total);
    }
    total.store(&totals[row]);
  }
  return totals;
}

// out = base + factors * step, row by row.
void add_rows(const Matrix& base, const PerRow& factors, const Matrix& step, Matrix& out) {
  for (Index first = 0; first < base.size(); first += base.rows()) {
    for (Index row = 0; row < base.rows(); row += Lanes::kCount) {
      const Index at = first + row;
      multiply_add(Lanes::load(&factors[row]), Lanes::load(step.data() + at),
                   Lanes::load(base.data() + at))
          .store(out.data() + at);
    }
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
