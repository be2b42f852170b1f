#include "panel/incidence.hpp"

#include <numeric>

#include "engine/groups.hpp"
#include "engine/pass.hpp"
#include "engine/visit_rows.hpp"
#include "panel/slope_basis.hpp"

namespace hetfast {
namespace {

constexpr Index kGroupsAhead = 16;
constexpr double kRoundingPerRow = 1e-14;  // as a share of a sum of squares, with a wide margin

// Whether each level has one run of rows, and the runs come in the order of the levels.
bool is_in_order(const Factor& factor) {
  if (factor.codes.node->extent->size() > 1) return false;
  struct Falls {};
  Pass pass;
  pass.columns = {factor.codes};
  std::vector<std::pair<double, double>> ends(row_count(pass.columns) / kTileRows + 1);
  pass.accumulate = [&](Tile& tile, Summary&) {
    const double* const codes = tile.columns()[0];
    bool steps_by_one = true;
    for (Index i = 1; i < tile.count(); ++i) {
      steps_by_one &= (codes[i] == codes[i - 1]) | (codes[i] == codes[i - 1] + 1.0);
    }
    if (!steps_by_one) throw Falls();
    ends[tile.start() / kTileRows] = {codes[0], codes[tile.count() - 1]};
  };
  try {
    run(pass);
  } catch (const Falls&) {
    return false;
  }
  ends.resize((row_count(pass.columns) + kTileRows - 1) / kTileRows);
  double latest = 0.0;
  for (const auto& [first, last] : ends) {
    if (first != latest && first != latest + 1.0) return false;
    latest = last;
  }
  return !ends.empty() && ends[0].first == 0.0 &&
         latest + 1.0 == static_cast<double>(factor.levels);
}

}  // namespace

Incidence::Incidence(const std::vector<Factor>& main_terms,
                     const std::vector<Factor>& other_factors)
    : main(main_terms[0]),
      others(static_cast<Index>(other_factors.size())),
      offsets{0},
      levels(row_count({main.codes}) * others) {
  reserve_large(starts, main.levels + 1);
  starts.resize(main.levels + 1);
  Columns codes = {main.codes};
  for (const Factor& factor : other_factors) {
    codes.push_back(factor.codes);
    offsets.push_back(offsets.back() + factor.levels);
  }
  require(size() < INT32_MAX, "there are too many levels");
  in_order_ = is_in_order(main);
  in_order_ ? read_in_order(codes) : sort_rows(codes);
  const auto loading_of = [&](const Factor& term) {
    return term.loading.empty() ? std::vector<double>() : sorted(term.loading[0]);
  };
  for (const Factor& term : main_terms) main_loadings.push_back(loading_of(term));
  for (const Factor& term : other_factors) loadings.push_back(loading_of(term));
}

void Incidence::require_levels(Inputs codes, Index count) const {
  require_codes(codes[0], padded(count), main.levels);
  for (Index f = 0; f < others; ++f) {
    require_codes(codes[1 + f], padded(count), offsets[f + 1] - offsets[f]);
  }
}

void Incidence::read_in_order(const Columns& codes) {
  // A tile does not know whether its first row starts a group, so those rows are settled after.
  starts.back() = row_count(codes);
  std::vector<Index> first_groups((rows() + kTileRows - 1) / kTileRows);
  Pass pass;
  pass.columns = codes;
  pass.accumulate = [&](Tile& tile, Summary&) {
    const Inputs in = tile.columns();
    const Index top = tile.start(), count = tile.count(), pitch = others;
    require_levels(in, count);
    first_groups[top / kTileRows] = static_cast<Index>(in[0][0]);
    for (Index i = count - 1; i > 0 && in[0][i] != in[0][0]; --i) {
      starts[static_cast<Index>(in[0][i])] = top + i;
    }
    for (Index f = 0; f < pitch; ++f) {
      const auto offset = static_cast<std::int32_t>(offsets[f]);
      const double* const from = in[1 + f];
      std::int32_t* const to = &levels[top * pitch + f];
      for (Index i = 0; i < count; ++i) to[i * pitch] = offset + static_cast<std::int32_t>(from[i]);
    }
  };
  run(pass);
  for (std::size_t tile = 0; tile < first_groups.size(); ++tile) {
    const Index group = first_groups[tile];
    if (group > 0 && starts[group] == 0) starts[group] = static_cast<Index>(tile) * kTileRows;
  }
}

void Incidence::sort_rows(const Columns& codes) {
  visit_rows({main.codes}, [&](Inputs in, Index count) {
    require_codes(in[0], padded(count), main.levels);
    for (Index i = 0; i < count; ++i) ++starts[static_cast<Index>(in[0][i]) + 1];
  });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());

  std::vector<Index> next = starts, places;
  visit_rows(codes, [&](Inputs in, Index count) {
    require_levels(in, count);
    places.resize(count);
    for (Index i = 0; i < count; ++i) places[i] = next[static_cast<Index>(in[0][i])]++ * others;
    for (Index i = 0; i < count; ++i) {
      prefetch(
          reinterpret_cast<const char*>(&levels[places[std::min(i + kGroupsAhead, count - 1)]]));
      for (Index f = 0; f < others; ++f) {
        levels[places[i] + f] =
            static_cast<std::int32_t>(offsets[f] + static_cast<Index>(in[1 + f][i]));
      }
    }
  });
}

std::vector<double> Incidence::sorted(const Column& column) const {
  std::vector<double> values;
  reserve_large(values, rows());
  values.resize(rows());
  if (in_order_) {
    Pass pass;
    pass.columns = {column, main.codes};  // which must have the same rows
    pass.accumulate = [&](Tile& tile, Summary&) {
      std::copy_n(tile.columns()[0], tile.count(), &values[tile.start()]);
    };
    run(pass);
    return values;
  }
  std::vector<Index> next = starts;
  visit_rows({main.codes, column}, [&](Inputs in, Index count) {
    for (Index i = 0; i < count; ++i) values[next[static_cast<Index>(in[0][i])]++] = in[1][i];
  });
  return values;
}

Column Incidence::unsorted(const std::vector<double>& values) const {
  const auto owner = std::make_shared<std::vector<double>>();
  owner->reserve(values.size());
  std::vector<Index> next = starts;
  visit_rows({main.codes}, [&](Inputs in, Index count) {
    for (Index i = 0; i < count; ++i)
      owner->push_back(values[next[static_cast<Index>(in[0][i])]++]);
  });
  return stored_like(main.codes, {reinterpret_cast<const char*>(owner->data()), sizeof(double)},
                     owner);
}

void GroupShares::orthonormal_terms(Index group, Index row, double* values) const {
  const double* root = bases_->root(group);
  for (Index c = 0; c < terms_; ++c) {
    values[c] = 0.0;
    for (Index e = 0; e <= c; ++e) {
      values[c] += *root++ * Incidence::loading_at(incidence_.main_loadings[e], row);
    }
  }
}

void GroupShares::read_slopes(Index group) {
  for (const std::int32_t level : touched) {
    squares_[level] = left_[level] = 0.0;
    for (Index c = 0; c < terms_; ++c) shares_[terms_ * level + c] = 0.0;
  }
  touched.clear();
  ends.assign(1, 0);
  const Index first = incidence_.starts[group], stop = incidence_.starts[group + 1];
  for (Index f = 0; f < incidence_.others; ++f) {
    for (Index row = first; row < stop; ++row) {
      const std::int32_t level = incidence_.levels[row * incidence_.others + f];
      const double own = Incidence::loading_at(incidence_.loadings[f], row);
      const double weighted = weight_of(row) * own;
      if (!(weighted * own > 0.0)) continue;
      if (squares_[level] == 0.0) touched.push_back(level);
      squares_[level] += weighted * own;
      double values[kMostSlopes + 1];
      orthonormal_terms(group, row, values);
      for (Index c = 0; c < terms_; ++c) shares_[terms_ * level + c] += weighted * values[c];
    }
    ends.push_back(static_cast<Index>(touched.size()));
  }
  const double rounding = kRoundingPerRow * static_cast<double>(stop - first + 10);
  for (const std::int32_t level : touched) {
    double* const own = &shares_[terms_ * level];
    const double rest = squares_[level] - std::inner_product(own, own + terms_, own, 0.0);
    if (rest > rounding * squares_[level]) {
      left_[level] = rest;
    } else {
      std::fill_n(own, terms_, 0.0);
    }
  }
}

void GroupShares::read(Index group) {
  if (group % 256 == 0) check_interrupt();
  if (bases_) return read_slopes(group);
  for (const std::int32_t level : touched) shares_[level] = 0.0;
  touched.clear();
  ends.assign(1, 0);
  const Index first = incidence_.starts[group], stop = incidence_.starts[group + 1];
  total = weights_.empty() ? static_cast<double>(stop - first)
                           : std::accumulate(weights_.data() + first, weights_.data() + stop, 0.0);
  for (Index f = 0; f < incidence_.others; ++f) {
    for (Index row = first; row < stop; ++row) {
      const std::int32_t level = incidence_.levels[row * incidence_.others + f];
      if (shares_[level] == 0.0) touched.push_back(level);
      shares_[level] += weight_of(row);
    }
    ends.push_back(static_cast<Index>(touched.size()));
  }
}

}  // namespace hetfast
