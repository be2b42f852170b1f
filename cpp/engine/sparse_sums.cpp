#include "engine/sparse_sums.hpp"

#include <algorithm>
#include <numeric>

#include "engine/groups.hpp"
#include "engine/labels.hpp"
#include "engine/remote.hpp"
#include "engine/visit_rows.hpp"

namespace hetfast {
namespace {

struct KeyedValues {
  std::vector<std::int64_t> keys;
  Vector values;

  void operator()(Inputs in, Outputs out, Index count) const {
    for (Index i = 0; i < count; ++i) {
      const auto at = std::lower_bound(keys.begin(), keys.end(), in[0][i]);
      out[0][i] = at != keys.end() && *at == in[0][i] ? values[at - keys.begin()] : kNaN;
    }
  }
  template <class Archive>
  void fields(Archive& archive) {
    archive(keys, values);
  }
};

}  // namespace

void SparseSums::add(const SparseSums& other) {
  require(sums.rows() == other.sums.rows(), "the tables have different columns");
  std::vector<std::int64_t> all;
  all.reserve(keys.size() + other.keys.size());
  std::set_union(keys.begin(), keys.end(), other.keys.begin(), other.keys.end(),
                 std::back_inserter(all));
  require(static_cast<Index>(all.size()) <= kMostKeys,
          "The data have more than 100,000,000 groups, or combinations of absorbed levels, and a "
          "sum is gathered from the shards for each. Absorb fewer factors, or use coarser ones.");
  Matrix total = large_zeros(sums.rows(), static_cast<Index>(all.size()));
  for (const SparseSums* part : {static_cast<const SparseSums*>(this), &other}) {
    for (Index own = 0, place = 0; own < part->sums.cols(); ++own) {
      while (all[place] != part->keys[own]) ++place;
      for (Index j = 0; j < total.rows(); ++j) total(j, place) += part->sums(j, own);
    }
  }
  keys = std::move(all);
  sums = std::move(total);
}

void SparseSums::keep_lowest(Index count) {
  if (sums.cols() <= count) return;
  keys.resize(count);
  sums.conservativeResize(Eigen::NoChange, count);
}

SparseSums sums_by_key(const Columns& columns, const Column& key) {
  if (is_remote(key)) return gather_sums(columns, key);
  std::vector<std::int64_t> keys;
  keys.reserve(row_count(columns + Columns{key}));
  visit_rows({key}, [&](Inputs in, Index count) {
    require_codes(in[0], padded(count), static_cast<Index>(kKeyRange));
    keys.insert(keys.end(), in[0], in[0] + count);
  });
  if (keys.empty()) return {{}, Matrix(width(columns), 0)};
  const auto codes = std::make_shared<std::vector<std::int32_t>>(keys.size());
  Levels levels = encode_integers(keys.data(), 8, static_cast<Index>(keys.size()), codes->data());
  const View view{reinterpret_cast<const char*>(codes->data()), sizeof(std::int32_t),
                  ValueType::i32};
  Matrix sums =
      group_sums(columns, stored_like(key, view, codes), static_cast<Index>(levels.labels.size()));
  return {std::move(levels.labels), std::move(sums)};
}

SparseSums rows_where(const Columns& columns, const Column& condition, Index most) {
  require(most > 0, "at least one row must be asked for");
  if (is_remote(condition)) return gather_rows(columns, condition, most);
  struct Enough {};
  const Index k = width(columns);
  SparseSums found;
  std::vector<double> values;
  Index top = 0;
  try {
    visit_rows(columns + Columns{condition}, [&](Inputs in, Index count) {
      for (Index i = 0; i < count; ++i) {
        if (!(in[k][i] > 0.0)) continue;
        found.keys.push_back(top + i);
        for (Index j = 0; j < k; ++j) values.push_back(in[j][i]);
        if (static_cast<Index>(found.keys.size()) == most) throw Enough();
      }
      top += count;
    });
  } catch (const Enough&) {
  }
  found.sums.resize(k, static_cast<Index>(found.keys.size()));
  std::copy(values.begin(), values.end(), found.sums.data());
  return found;
}

Column look_up_key(std::vector<std::int64_t> keys, Vector values, const Column& key) {
  require(static_cast<Index>(keys.size()) == values.size(), "one value a key is needed");
  return derive({key}, 1, KeyedValues{std::move(keys), std::move(values)})[0];
}

}  // namespace hetfast
