#include "linear/fourth_moments.hpp"

#include <algorithm>
#include <array>

#include "engine/pass.hpp"

namespace hetfast {
namespace {

// Scratch holds y and then the pairs (i, j), i running fastest, so that those with j <= l come
// first. Block l sets these against the pairs (l, m), and then y, which gives every moment with
// i <= j <= l <= m.
Index pair_slot(Index i, Index j) { return 1 + j * (j + 1) / 2 + i; }
Index block_height(Index l) { return (pair_slot(l, l) + 4) / 4 * 4; }
Index block_width(Index l, Index columns) { return columns - l + (l == 0); }

struct FourthMomentKernel {
  Index columns = 0;

  void operator()(Tile& tile, Summary& summary) const {
    const Inputs a = tile.columns();
    const Outputs pairs = tile.scratch();
    const Index count = tile.padded_count();
    const Kernels& kernels = kernels_for(count);
    std::copy_n(a[columns], count, pairs[0]);
    for (Index j = 0; j < columns; ++j) {
      kernels.shift_and_scale(a, j + 1, nullptr, a[j], count, pairs + pair_slot(0, j));
    }
    for (Index spare = pair_slot(0, columns); spare < block_height(columns - 1); ++spare) {
      std::fill_n(pairs[spare], count, 0.0);
    }
    std::vector<const double*> across(columns + 1, pairs[0]);
    double* sums = summary.sums.data();
    for (Index l = 0; l < columns; ++l) {
      for (Index m = l; m < columns; ++m) across[m] = pairs[pair_slot(l, m)];
      kernels.add_products(pairs, block_height(l), &across[l], block_width(l, columns), count,
                           tile.lookahead(), sums);
      sums += block_height(l) * block_width(l, columns);
    }
  }
  template <class Archive>
  void fields(Archive& archive) {
    archive(columns);
  }
};

}  // namespace

Matrix cross_products_of_pairs(const Columns& a, const Column& y) {
  const Index columns = width(a);
  std::vector<Index> starts = {0};
  std::vector<std::array<Index, 2>> pairs;
  for (Index l = 0; l < columns; ++l) {
    starts.push_back(starts.back() + block_height(l) * block_width(l, columns));
    for (Index m = l; m < columns; ++m) pairs.push_back({l, m});
  }
  const Summary total = run(
      {a + Columns{y}, FourthMomentKernel{columns}, starts.back(), 0, block_height(columns - 1)});
  const auto sum = [&](Index slot, Index l, Index m) {
    return total.sums[starts[l] + slot + (m - l) * block_height(l)];
  };

  const auto last = static_cast<Index>(pairs.size());
  Matrix gram(last + 1, last + 1);
  for (Index p = 0; p < last; ++p) {
    for (Index q = 0; q <= p; ++q) {
      std::array<Index, 4> at = {pairs[q][0], pairs[q][1], pairs[p][0], pairs[p][1]};
      std::sort(at.begin() + 1, at.end());  // the first is the least already
      gram(p, q) = gram(q, p) = sum(pair_slot(at[0], at[1]), at[2], at[3]);
    }
    gram(last, p) = gram(p, last) = sum(0, pairs[p][0], pairs[p][1]);
  }
  gram(last, last) = sum(0, 0, columns);
  return gram;
}

}  // namespace hetfast
