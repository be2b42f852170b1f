#include "volatility/fourier.hpp"

#include <complex>
#include <vector>

namespace hetfast {
namespace {

using Root = std::complex<double>;

// Block k of any level holds a polynomial modulo z^n - roots[k]^2, and splits into blocks 2k and
// 2k + 1. The angle of roots[k] is pi times k's bits, reversed, as a binary fraction.
const Root* roots_for(Index size) {
  thread_local std::vector<Root> roots;
  for (auto k = static_cast<Index>(roots.size()); k < size / 2; ++k) {
    double angle = 0.0, place = 1.57079632679489661923;
    for (Index bits = k; bits; bits /= 2, place /= 2.0) angle += bits % 2 * place;
    roots.emplace_back(std::cos(angle), std::sin(angle));
  }
  return roots.data();
}

HETFAST_INLINE void split_pair(ComplexLanes& a, ComplexLanes& b, Lanes re, Lanes im) {
  const Lanes x = multiply_add(b.re, re, -im * b.im), y = multiply_add(b.re, im, re * b.im);
  b = {a.re - x, a.im - y};
  a = {a.re + x, a.im + y};
}

HETFAST_INLINE void join_pair(ComplexLanes& a, ComplexLanes& b, Lanes re, Lanes im) {
  const Lanes x = a.re - b.re, y = a.im - b.im;
  a = {a.re + b.re, a.im + b.im};
  b = {multiply_add(x, re, y * im), multiply_add(y, re, -im * x)};
}

// Two levels of one block.
template <bool kForward>
HETFAST_INLINE void quarters(ComplexLanes* data, Index quarter, const Root* roots, Index k) {
  const Lanes re[] = {roots[k].real(), roots[2 * k].real(), roots[2 * k + 1].real()};
  const Lanes im[] = {roots[k].imag(), roots[2 * k].imag(), roots[2 * k + 1].imag()};
  for (ComplexLanes* at = data; at < data + quarter; ++at) {
    ComplexLanes a = at[0], b = at[quarter], c = at[2 * quarter], d = at[3 * quarter];
    if constexpr (kForward) {
      split_pair(a, c, re[0], im[0]);
      split_pair(b, d, re[0], im[0]);
      split_pair(a, b, re[1], im[1]);
      split_pair(c, d, re[2], im[2]);
    } else {
      join_pair(a, b, re[1], im[1]);
      join_pair(c, d, re[2], im[2]);
      join_pair(a, c, re[0], im[0]);
      join_pair(b, d, re[0], im[0]);
    }
    at[0] = a, at[quarter] = b, at[2 * quarter] = c, at[3 * quarter] = d;
  }
}

// Depth first, so that the small blocks are finished within the cache. `size` is a power of four.
template <bool kForward>
void transform_block(ComplexLanes* data, Index size, const Root* roots, Index k) {
  const Index quarter = size / 4;
  if (quarter == 0) return;
  if (kForward) quarters<true>(data, quarter, roots, k);
  for (Index i = 0; i < 4; ++i) {
    if (quarter == 4) quarters<kForward>(data + 4 * i, 1, roots, 4 * k + i);
    if (quarter > 4) transform_block<kForward>(data + i * quarter, quarter, roots, 4 * k + i);
  }
  if (!kForward) quarters<false>(data, quarter, roots, k);
}

template <bool kForward>
void transform_lanes(ComplexLanes* data, Index size) {
  const Root* const roots = roots_for(size);
  if (size & 0x5555555555555555) return transform_block<kForward>(data, size, roots, 0);
  const Index half = size / 2;
  const auto halves = [&] {
    for (ComplexLanes *a = data, *b = data + half; a < data + half; ++a, ++b) {
      const ComplexLanes gap{a->re - b->re, a->im - b->im};
      *a = {a->re + b->re, a->im + b->im};
      *b = gap;
    }
  };
  if (kForward) halves();
  for (Index k = 0; k < 2; ++k) transform_block<kForward>(data + k * half, half, roots, k);
  if (!kForward) halves();
}

}  // namespace

void to_frequencies(ComplexLanes* data, Index size) { transform_lanes<true>(data, size); }
void from_frequencies(ComplexLanes* data, Index size) { transform_lanes<false>(data, size); }

}  // namespace hetfast
