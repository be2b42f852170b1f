#include "volatility/convolution.hpp"

#include <algorithm>
#include <memory>
#include <vector>

#include "engine/pool.hpp"
#include "volatility/fourier.hpp"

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

// Under fewer lags the plain sums are as quick.
constexpr Index kFewestFourierLags = 200, kFewestFourierProducts = 2000000;
// A transform takes a block of dates in the real and in the imaginary part of each lane.
constexpr Index kSlots = 2 * Lanes::kCount;

class Spectra {
 public:
  explicit Spectra(Index size) : size_(size), data_(new ComplexLanes[size]) {}

  ComplexLanes& operator[](Index i) { return data_[i]; }
  double& at(Index i, Index slot) { return reinterpret_cast<double*>(&data_[i])[slot]; }
  void clear() { std::fill_n(data_.get(), size_, ComplexLanes{0.0, 0.0}); }
  void transform() { to_frequencies(data_.get(), size_); }

  // Slot s gets `length` values from `first + s * step` on, as far as there are `count`.
  void take(const double* x, Index count, Index first, Index step, Index length) {
    clear();
    for (Index slot = 0; slot < kSlots; ++slot, first += step) {
      for (Index i = 0, end = std::min(length, count - first); i < end; ++i)
        at(i, slot) = x[first + i];
    }
    transform();
  }

  // The way back, which adds to `out`.
  void give(double* out, Index count, Index first, Index step, Index length) {
    from_frequencies(data_.get(), size_);
    for (Index slot = 0; slot < kSlots; ++slot, first += step) {
      for (Index i = 0, end = std::min(length, count - first); i < end; ++i)
        out[first + i] += at(i, slot);
    }
  }

 private:
  Index size_;
  std::unique_ptr<ComplexLanes[]> data_;
};

HETFAST_INLINE ComplexLanes times(ComplexLanes a, Lanes re, Lanes im) {
  return {multiply_add(a.re, re, -im * a.im), multiply_add(a.re, im, re * a.im)};
}

Index transform_size(Index lags, Index dates) {
  Index size = 1;
  while (size < lags + std::min(lags, dates / kSlots + 1)) size *= 2;
  return size;
}

void add_fourier_sums(const Matrix& weights, const double* x, const double* adjoints, Index dates,
                      LagSums& sums) {
  const Index lags = weights.rows(), sets = weights.cols();
  const Index size = transform_size(lags, dates), step = size - lags;
  // The weights are real, and so keep the two blocks of a lane apart.
  std::vector<Spectra> filters;
  for (Index j = 0; j < sets; ++j) {
    if (j % Lanes::kCount == 0) filters.emplace_back(size).clear();
    for (Index l = 0; l < lags; ++l) filters.back().at(l, j % Lanes::kCount) = weights(l, j) / size;
  }
  for (Spectra& filter : filters) filter.transform();

  Spectra earlier(size), later(size), product(size);
  const auto apply = [&](Spectra& series, Index j, double sign) {
    Spectra& filter = filters[j / Lanes::kCount];
    const Index lane = j % Lanes::kCount;
    for (Index i = 0; i < size; ++i)
      product[i] = times(series[i], filter.at(i, lane), sign * filter.at(i, Lanes::kCount + lane));
  };
  for (Index first = 0; first < dates; first += kSlots * step, check_interrupt()) {
    later.take(adjoints, dates, first + 1, step, size);
    for (Index j = 0; j < sets; ++j) {
      apply(later, j, -1.0);
      product.give(&sums.leading(0, j), dates, first, step, step);
    }
    if (sets == 1) continue;
    earlier.take(x, dates, first, step, step);
    for (Index j = 1; j < sets; ++j) {
      apply(earlier, j, 1.0);
      product.give(&sums.lagged(0, j), dates, first + 1, step, size);
    }
    for (Index i = 0; i < size; ++i) product[i] = times(later[i], earlier[i].re, -earlier[i].im);
    from_frequencies(&product[0], size);
    for (Index l = 0; l < lags; ++l) sums.cross[l] += product[l].re.sum() / size;
  }
}

}  // namespace

void add_lagged_sums(const Vector& weights, const double* x, Index count, double* out,
                     Index outputs) {
  add_convolution(weights.data(), weights.size(), x, count, 0, outputs - 1, out + 1);
}

bool suits_transform(Index lags, Index dates) {
  lags = std::min(lags, dates);
  return lags >= kFewestFourierLags && lags * dates >= kFewestFourierProducts;
}

void add_transformed_sums(const Vector& weights, const double* x, Index dates, double* out) {
  const Index lags = std::min(weights.size(), dates);
  const Index size = transform_size(lags, dates), step = size - lags;
  Spectra filter(size), series(size);
  filter.clear();
  for (Index l = 0; l < lags; ++l) filter[l].re = weights[l] / size;
  filter.transform();
  for (Index first = 0; first < dates; first += kSlots * step, check_interrupt()) {
    series.take(x, dates, first, step, step);
    for (Index i = 0; i < size; ++i) series[i] = times(series[i], filter[i].re, filter[i].im);
    series.give(out, dates, first + 1, step, size);
  }
}

void add_lagged_sums_quickly(const Vector& weights, const double* x, Index dates, double* out) {
  constexpr double kSmallestShare = 1e-5;
  if (suits_transform(weights.size(), dates)) {
    Vector sums = Eigen::Map<Vector>(out, dates);
    add_transformed_sums(weights, x, dates, sums.data());
    if (sums.minCoeff() > kSmallestShare * Eigen::Map<const Vector>(x, dates).maxCoeff()) {
      std::copy_n(sums.data(), dates, out);
      return;
    }
  }
  add_lagged_sums(weights, x, dates, out, dates);
}

LagSums lag_sums(const Matrix& weights, const double* x, const double* adjoints, Index dates,
                 Index rows) {
  const Index lags = weights.rows(), sets = weights.cols();
  LagSums sums{Matrix::Zero(rows, sets), Matrix::Zero(rows, sets), Vector::Zero(lags)};
  if (lags >= kFewestFourierLags) {
    add_fourier_sums(weights, x, adjoints, dates, sums);
    return sums;
  }
  std::vector<double> reversed(dates);
  std::reverse_copy(adjoints, adjoints + dates, reversed.begin());
  for (Index j = 0; j < sets; ++j) {
    double* const leading = &sums.leading(0, j);
    if (j > 0) add_convolution(&weights(0, j), lags, x, dates, 0, dates - 1, &sums.lagged(1, j));
    add_convolution(&weights(0, j), lags, reversed.data(), dates, 0, dates - 1, leading + 1);
    std::reverse(leading, leading + dates);
  }
  if (sets == 1) return sums;
  std::reverse_copy(x, x + dates, reversed.begin());
  add_convolution(adjoints, dates, reversed.data(), dates, dates, lags, sums.cross.data());
  return sums;
}

}  // namespace hetfast
