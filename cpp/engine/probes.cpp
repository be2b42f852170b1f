#include "engine/probes.hpp"

#include <algorithm>
#include <numeric>
#include <vector>

#include "engine/kernels.hpp"
#include "engine/pool.hpp"
#include "engine/simd.hpp"

namespace hetfast {
namespace {

template <class Work>
double sum_of_pieces(Index count, Index piece_size, Work work) {
  std::vector<double> sums((count + piece_size - 1) / piece_size);
  parallel_for(static_cast<Index>(sums.size()), thread_count(), [&](int, Index piece) {
    sums[piece] = work(piece * piece_size, std::min(piece_size, count - piece * piece_size));
  });
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

}  // namespace

double streamed_sum(const double* values, Index count) {
  // Several streams at once keep more reads in flight than one does.
  constexpr int kStreams = 4;
  return sum_of_pieces(count, 1 << 18, [values](Index start, Index length) {
    const double* const first = values + start;
    const Index each = length / (kStreams * Lanes::kCount) * Lanes::kCount;
    Lanes sums[kStreams] = {};
    for (Index i = 0; i < each; i += Lanes::kCount) {
      HETFAST_UNROLL
      for (int s = 0; s < kStreams; ++s) sums[s] = sums[s] + Lanes::load(first + s * each + i);
    }
    const double rest = std::accumulate(first + kStreams * each, first + length, 0.0);
    return ((sums[0] + sums[1]) + (sums[2] + sums[3])).sum() + rest;
  });
}

double multiply_adds(Index count) {
  constexpr Index kPiece = 1 << 24;
  return sum_of_pieces(
      count, kPiece, [](Index, Index length) { return kernels_for(kPiece).multiply_adds(length); });
}

}  // namespace hetfast
