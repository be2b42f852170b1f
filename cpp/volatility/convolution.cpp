#include "volatility/convolution.hpp"

#include <algorithm>
#include <vector>

#include "engine/pool.hpp"
#include "engine/simd.hpp"

namespace hetfast {
namespace {

// Inputs a vector apart meet the same vectors of weights, so each load serves several products.
constexpr int kSumVectors = 8, kInputsAtOnce = 4;
constexpr Index kSumBlock = kSumVectors * Lanes::kCount;
constexpr Index kInputBlock = kInputsAtOnce * Lanes::kCount;

// out[k] += the sum over s of x[s] w[first + k - s], for k below `outputs`.
void add_convolution(const double* w, Index length, const double* x, Index count, Index first,
                     Index outputs, double* out) {
  constexpr Index kMargin = kSumBlock + kInputBlock;
  length = std::min(length, first + outputs);
  if (length <= 0) return;
  std::vector<double> padded(length + 2 * kMargin + count + kInputBlock, 0.0);
  double* const weights = padded.data() + kMargin;
  double* const inputs = weights + length + kMargin;
  std::copy_n(w, length, weights);
  std::copy_n(x, count, inputs);
  for (Index k = 0; k < outputs; k += kSumBlock) {
    const Index at = first + k, stop = std::min(count, at + kSumBlock);
    Lanes sums[kSumVectors];
    HETFAST_UNROLL
    for (int j = 0; j < kSumVectors; ++j) sums[j] = 0.0;
    for (Index s = std::max<Index>(0, at - length + 1); s < stop; s += kInputBlock) {
      for (Index phase = s; phase < s + Lanes::kCount; ++phase) {
        Lanes in[kInputsAtOnce];
        HETFAST_UNROLL
        for (int m = 0; m < kInputsAtOnce; ++m) in[m] = inputs[phase + m * Lanes::kCount];
        HETFAST_UNROLL
        for (int gap = 1 - kInputsAtOnce; gap < kSumVectors; ++gap) {
          const Lanes weight = in_register(Lanes::load(weights + at - phase + gap * Lanes::kCount));
          HETFAST_UNROLL
          for (int m = 0; m < kInputsAtOnce; ++m) {
            if (gap + m >= 0 && gap + m < kSumVectors)
              sums[gap + m] = multiply_add(in[m], weight, sums[gap + m]);
          }
        }
      }
    }
    double block[kSumBlock];
    HETFAST_UNROLL
    for (int j = 0; j < kSumVectors; ++j) sums[j].store(block + j * Lanes::kCount);
    for (Index i = 0, end = std::min(kSumBlock, outputs - k); i < end; ++i) out[k + i] += block[i];
    if (k % (128 * kSumBlock) == 127 * kSumBlock) check_interrupt();
  }
}

}  // namespace

void add_lagged_sums(const Vector& weights, const double* x, Index count, double* out,
                     Index outputs) {
  add_convolution(weights.data(), weights.size(), x, count, 0, outputs - 1, out + 1);
}

LagSums lag_sums(const Matrix& weights, const double* x, const double* adjoints, Index dates,
                 Index rows) {
  const Index lags = weights.rows(), sets = weights.cols();
  LagSums sums{Matrix::Zero(rows, sets), Matrix::Zero(rows, sets), Vector::Zero(lags)};
  std::vector<double> reversed(dates);
  std::reverse_copy(adjoints, adjoints + dates, reversed.begin());
  for (Index j = 0; j < sets; ++j) {
    double* const leading = &sums.leading(0, j);
    if (j > 0) add_convolution(&weights(0, j), lags, x, dates, 0, dates - 1, &sums.lagged(1, j));
    add_convolution(&weights(0, j), lags, reversed.data(), dates, 0, dates - 1, leading + 1);
    std::reverse(leading, leading + dates);
  }
  std::reverse_copy(x, x + dates, reversed.begin());
  add_convolution(adjoints, dates, reversed.data(), dates, dates, lags, sums.cross.data());
  return sums;
}

}  // namespace hetfast
