// Preconditioned conjugate gradients on several right-hand sides at once. A block has a row for
// each of them and a column for each unknown.
#pragma once

#include <array>
#include <functional>

#include "engine/types.hpp"

namespace hetfast {

inline constexpr Index kBlockRows = 8;

// The rows of a block that holds this many right-hand sides.
inline Index block_rows(Index count) {
  return count > kBlockRows / 2 ? kBlockRows : kBlockRows / 2;
}

using PerRow = std::array<double, kBlockRows>;
using BlockMap = std::function<void(const Matrix& in, Matrix& out)>;

class ConjugateGradients {
 public:
  // Starts from zero.
  explicit ConjugateGradients(Matrix right);

  // Stops a row once is_done(row, r'z) holds. Returns whether all have stopped so within `steps`.
  // The preconditioner may itself be iterative, and may differ from one call to the next.
  bool run(const BlockMap& multiply, const BlockMap& precondition, int steps,
           const std::function<bool(Index row, double energy)>& is_done);

  Matrix solution, residual;
  PerRow energies{};  // r'z: about the squared error, in the matrix's own norm
  int iterations = 0;
};

}  // namespace hetfast
