// What the codes alone say about a panel.
#include "engine/cross_products.hpp"
#include "engine/derived.hpp"
#include "engine/groups.hpp"
#include "engine/visit_rows.hpp"
#include "panel/absorber.hpp"

namespace hetfast {
namespace {

// By sums alone. Unless whole numbers are all equal, one lies at least a half from their mean.
bool is_constant_within(const Factor& factor, const Column& codes) {
  const Matrix sums = group_sums({codes, constant_like(codes, 1.0)}, factor.codes, factor.levels);
  Vector means(factor.levels);
  for (Index g = 0; g < factor.levels; ++g) means[g] = sums(0, g) / sums(1, g);
  const Column gap = rowwise([](Lanes code, Lanes mean) { return abs(code - mean); }, codes,
                             look_up(std::move(means), factor.codes));
  return moments({{}, {}, {gap}}).maxima[0] < 0.25;
}

}  // namespace

// Each level keeps its number of rows and the exclusive-or of their positions, which is the
// position of the last one left. So the work is linear, however long the chain of removals.
std::vector<std::int64_t> find_singletons(const std::vector<Factor>& factors,
                                          const Columns& counts) {
  struct Level {
    std::int64_t rows = 0, positions = 0;
  };
  const auto factor_count = static_cast<Index>(factors.size());
  Columns wanted;
  std::vector<std::vector<Level>> levels;
  for (const Factor& factor : factors) {
    wanted.push_back(factor.codes);
    levels.emplace_back(factor.levels);
  }
  require_rows(wanted);
  std::vector<std::int32_t> codes;
  codes.reserve(row_count(wanted) * factor_count);
  std::int64_t position = 0;
  visit_rows(wanted + counts, [&](Inputs in, Index count) {
    for (Index f = 0; f < factor_count; ++f) require_codes(in[f], padded(count), factors[f].levels);
    for (Index i = 0; i < count; ++i, ++position) {
      for (Index f = 0; f < factor_count; ++f) {
        Level& level = levels[f][codes.emplace_back(static_cast<std::int32_t>(in[f][i]))];
        level.rows += !counts.empty() && in[factor_count][i] > 1.0 ? 2 : 1;
        level.positions ^= position;
      }
    }
  });

  std::vector<std::int64_t> dropped;
  std::vector<const Level*> alone;
  for (const auto& own : levels) {
    for (const Level& level : own) {
      if (level.rows == 1) alone.push_back(&level);
    }
  }
  while (!alone.empty()) {
    const Level last = *alone.back();
    alone.pop_back();
    if (last.rows != 1) continue;
    dropped.push_back(last.positions);
    for (Index f = 0; f < factor_count; ++f) {
      Level& level = levels[f][codes[last.positions * factor_count + f]];
      level.positions ^= last.positions;
      if (--level.rows == 1) alone.push_back(&level);
    }
  }
  std::sort(dropped.begin(), dropped.end());
  return dropped;
}

bool is_nested(const Factor& inner, const Column& outer) {
  if (inner.codes.node == outer.node && inner.codes.output == outer.output) return true;
  if (is_remote(outer)) return is_constant_within(inner, outer);
  // Thrown to end the pass at the first row that settles it.
  struct Straddles {};
  std::vector<double> homes(inner.levels, -1.0);
  try {
    visit_rows({inner.codes, outer}, [&](Inputs in, Index count) {
      require_codes(in[0], padded(count), inner.levels);
      for (Index i = 0; i < count; ++i) {
        double& home = homes[static_cast<Index>(in[0][i])];
        if (home >= 0.0 && home != in[1][i]) throw Straddles();
        home = in[1][i];
      }
    });
  } catch (const Straddles&) {
    return false;
  }
  return true;
}

}  // namespace hetfast
