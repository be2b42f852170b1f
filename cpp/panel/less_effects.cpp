#include "panel/less_effects.hpp"

#include <algorithm>

#include "engine/derived.hpp"
#include "engine/groups.hpp"
#include "engine/simd.hpp"

namespace hetfast {
namespace {

constexpr Index kCachedValues = 32'768;  // only a larger table is worth fetching ahead
constexpr Index kEffectRowsAhead = 32;

// With so little to do for a row, the processor fetches ahead well enough by itself.
void subtract_row(const double* values, const double* codes, Index count, const double* from,
                  double* to) {
  for (Index i = 0; i < count; i += Lanes::kCount) {
    const Lanes effect =
        load_each([&](int lane) { return values[static_cast<Index>(codes[i + lane])]; });
    (Lanes::load(from + i) - effect).store(to + i);
  }
}

// A packet of rows at a time, so that the arithmetic overlaps the fetching of later rows' effects.
// The tables are subtracted in turn, in registers.
template <int kTables>
void subtract_tables(const std::shared_ptr<const Matrix>* tables, Inputs all_codes, Index count,
                     Inputs from, Outputs to) {
  const Index k = tables[0]->rows();
  const double *values[kTables], *codes[kTables];
  Index fetch_until[kTables];
  const auto effects_of = [&](int t, Index row) {
    return values[t] + k * static_cast<Index>(codes[t][row]);
  };
  const auto fetch = [&](int t, Index row) {
    prefetch_near(effects_of(t, row));
    prefetch_near(effects_of(t, row) + k - 1);
  };
  for (int t = 0; t < kTables; ++t) {
    values[t] = tables[t]->data(), codes[t] = all_codes[t];
    // The processor itself fetches ahead through levels that come in order.
    const double rise = count > 0 ? codes[t][count - 1] - codes[t][0] : 0.0;
    const bool is_sorted = 0.0 <= rise && rise < static_cast<double>(count);
    fetch_until[t] = tables[t]->size() > kCachedValues && !is_sorted ? count : 0;
    for (Index row = 0; row < std::min(kEffectRowsAhead, fetch_until[t]); ++row) fetch(t, row);
  }
  for (Index i = 0; i < count; i += Lanes::kCount) {
    const double* effects[kTables][Lanes::kCount];
    HETFAST_UNROLL
    for (int t = 0; t < kTables; ++t) {
      HETFAST_UNROLL
      for (int lane = 0; lane < Lanes::kCount; ++lane) effects[t][lane] = effects_of(t, i + lane);
      if (i + kEffectRowsAhead >= fetch_until[t]) continue;
      HETFAST_UNROLL
      for (int lane = 0; lane < Lanes::kCount; ++lane) fetch(t, i + kEffectRowsAhead + lane);
    }
    for (Index j = 0; j + 1 < k; j += 2) {
      Lanes first = Lanes::load(from[j] + i), second = Lanes::load(from[j + 1] + i);
      HETFAST_UNROLL
      for (int t = 0; t < kTables; ++t) {
        const auto [a, b] = load_pairs([&](int lane) { return effects[t][lane] + j; });
        first = first - a, second = second - b;
      }
      first.store(to[j] + i);
      second.store(to[j + 1] + i);
    }
    if (k % 2 == 0) continue;
    Lanes last = Lanes::load(from[k - 1] + i);
    HETFAST_UNROLL
    for (int t = 0; t < kTables; ++t) {
      last = last - load_each([&](int lane) { return effects[t][lane][k - 1]; });
    }
    last.store(to[k - 1] + i);
  }
}

void subtract_slopes(const Matrix& table, const double* codes, const double* loading, Index count,
                     Inputs from, Outputs to) {
  const Index k = table.rows();
  for (Index i = 0; i < count; i += Lanes::kCount) {
    const double* slopes[Lanes::kCount];
    HETFAST_UNROLL
    for (int lane = 0; lane < Lanes::kCount; ++lane) {
      slopes[lane] = table.data() + k * static_cast<Index>(codes[i + lane]);
    }
    const Lanes variable = Lanes::load(loading + i);
    for (Index j = 0; j < k; ++j) {
      const Lanes slope = load_each([&](int lane) { return slopes[lane][j]; });
      (Lanes::load(from[j] + i) - slope * variable).store(to[j] + i);
    }
  }
}

// The inputs are the columns, the codes for each table, and the loadings of those that have one.
struct EffectsRule {
  std::vector<std::shared_ptr<const Matrix>> tables;
  std::vector<Index> is_loaded;

  void operator()(Inputs in, Outputs out, Index count) const {
    const Inputs codes = in + tables[0]->rows();
    Inputs loading = codes + tables.size();
    for (std::size_t f = 0, stop; f < tables.size(); f = stop) {
      const Inputs from = f == 0 ? in : out;
      stop = f + 1;
      if (is_loaded[f]) {
        subtract_slopes(*tables[f], codes[f], *loading++, count, from, out);
      } else if (tables[f]->rows() == 1) {
        subtract_row(tables[f]->data(), codes[f], count, from[0], out[0]);
      } else {
        constexpr decltype(&subtract_tables<1>) kFused[] = {subtract_tables<1>, subtract_tables<2>,
                                                            subtract_tables<3>};
        while (stop < std::min(tables.size(), f + std::size(kFused)) && !is_loaded[stop]) ++stop;
        kFused[stop - f - 1](&tables[f], codes + f, count, from, out);
      }
    }
  }
  template <class Archive>
  void fields(Archive& archive) {
    archive(tables, is_loaded);
  }
};

}  // namespace

Columns less_effects(const Columns& columns, const std::vector<Effects>& all, Vector magnitudes) {
  Columns inputs = columns;
  EffectsRule rule;
  for (const Effects& effects : all) {
    inputs.push_back(effects.codes);
    rule.tables.push_back(effects.values);
    rule.is_loaded.push_back(width(effects.loading));
  }
  for (const Effects& effects : all) inputs = std::move(inputs) + effects.loading;
  return derive(std::move(inputs), width(columns), std::move(rule), std::move(magnitudes));
}

Columns less_levels(const Columns& columns, const std::vector<Factor>& factors,
                    const Matrix& table) {
  if (factors.empty() || columns.empty()) return columns;
  std::vector<Effects> all;
  Index place = 0;
  for (const Factor& factor : factors) {
    all.push_back({factor.codes, std::make_shared<Matrix>(table.middleCols(place, factor.levels)),
                   factor.loading});
    place += factor.levels;
  }
  return less_effects(columns, all);
}

Matrix level_sums(const Columns& columns, const std::vector<Factor>& factors) {
  Matrix table(width(columns), level_count(factors));
  Index place = 0;
  for (const Factor& factor : factors) {
    table.middleCols(place, factor.levels) =
        group_sums(shift_and_scale(columns, {}, factor.loading), factor.codes, factor.levels);
    place += factor.levels;
  }
  return table;
}

Index level_count(const std::vector<Factor>& factors) {
  Index count = 0;
  for (const Factor& factor : factors) count += factor.levels;
  return count;
}

}  // namespace hetfast
