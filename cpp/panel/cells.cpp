#include "panel/cells.hpp"

#include "engine/derived.hpp"
#include "engine/groups.hpp"
#include "engine/inspect.hpp"

namespace hetfast {
namespace {

// The first `count` factors become one, whose levels are their cells, so that the keys stay exact.
Cells gather_in_stages(const std::vector<Factor>& factors, std::size_t count,
                       const Columns& summed) {
  require(count > 1, "the factors have too many levels to be combined");
  const Cells first = gather_cells({factors.begin(), factors.begin() + count}, {summed[0]});
  const auto size = static_cast<Index>(first.keys.size());
  Vector ranks(size);
  for (Index cell = 0; cell < size; ++cell) ranks[cell] = static_cast<double>(cell);
  std::vector<Factor> fewer = {{look_up_key(first.keys, std::move(ranks), first.key), size}};
  fewer.insert(fewer.end(), factors.begin() + count, factors.end());

  Cells cells = gather_cells(fewer, summed);
  std::vector<Factor> all;
  for (const Factor& factor : first.factors) {
    all.push_back({look_up(values_of(factor.codes), cells.factors[0].codes), factor.levels});
  }
  all.insert(all.end(), cells.factors.begin() + 1, cells.factors.end());
  cells.factors = std::move(all);
  return cells;
}

}  // namespace

Column Cells::spread(const Column& values) const {
  return look_up_key(keys, values_of(values), key);
}

Cells gather_cells(const std::vector<Factor>& factors, const Columns& summed) {
  require(!factors.empty() && !summed.empty(), "there must be a factor, and a column to sum");
  Columns codes;
  double range = 1.0;
  for (const Factor& factor : factors) {
    range *= static_cast<double>(factor.levels);
    if (range >= kKeyRange) return gather_in_stages(factors, codes.size(), summed);
    codes.push_back(factor.codes);
  }
  Matrix strides = Matrix::Ones(width(codes), 1);
  for (Index f = width(codes) - 1; f > 0; --f) strides(f - 1) = strides(f) * factors[f].levels;

  Cells cells;
  cells.key = transform(codes, strides)[0];
  SparseSums found = sums_by_key(summed, cells.key);
  cells.sums = table_columns(std::move(found.sums));
  cells.keys = std::move(found.keys);
  for (Index f = 0; f < width(codes); ++f) {
    const auto own = std::make_shared<std::vector<std::int32_t>>();
    own->reserve(cells.keys.size());
    for (const std::int64_t key : cells.keys) {
      own->push_back(
          static_cast<std::int32_t>(key / static_cast<Index>(strides(f)) % factors[f].levels));
    }
    const View view{reinterpret_cast<const char*>(own->data()), sizeof(std::int32_t),
                    ValueType::i32};
    cells.factors.push_back({stored_like(cells.sums[0], view, own), factors[f].levels});
  }
  return cells;
}

}  // namespace hetfast
