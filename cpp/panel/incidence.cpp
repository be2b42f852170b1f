#include "panel/incidence.hpp"

#include <numeric>

namespace hetfast {

Incidence::Incidence(const Factor& main_factor, const std::vector<Factor>& other_factors)
    : main(main_factor),
      others(static_cast<Index>(other_factors.size())),
      starts(main.levels + 1, 0),
      offsets{0} {
  Columns codes = {main.codes};
  for (const Factor& factor : other_factors) {
    codes.push_back(factor.codes);
    offsets.push_back(offsets.back() + factor.levels);
  }
  require(size() < INT32_MAX, "there are too many levels");
  visit_rows({main.codes}, [&](Inputs in, Index count) {
    for (Index i = 0; i < count; ++i) ++starts[level_from(in[0][i], main.levels) + 1];
  });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());

  levels.resize(starts.back() * others);
  std::vector<Index> next = starts;
  visit_rows(codes, [&](Inputs in, Index count) {
    for (Index i = 0; i < count; ++i) {
      std::int32_t* const own = &levels[next[static_cast<Index>(in[0][i])]++ * others];
      for (Index f = 0; f < others; ++f) {
        own[f] = static_cast<std::int32_t>(offsets[f]) +
                 level_from(in[1 + f][i], other_factors[f].levels);
      }
    }
  });
}

std::vector<double> Incidence::sorted(const Column& column) const {
  std::vector<double> values(starts.back());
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
  const Extent& extent = main.codes.node->extent;
  std::vector<View> views;
  const double* first = owner->data();
  for (const Index rows : *extent) {
    views.push_back({reinterpret_cast<const char*>(first), sizeof(double)});
    first += rows;
  }
  return stored(extent, std::move(views), owner);
}

void GroupShares::read(Index group) {
  for (const std::int32_t level : touched) shares_[level] = 0.0;
  touched.clear();
  ends.assign(1, 0);
  const Index first = incidence_.starts[group], stop = incidence_.starts[group + 1];
  total = 0.0;
  for (Index row = first; row < stop; ++row) total += weight_of(row);
  for (Index f = 0; f < incidence_.others; ++f) {
    for (Index row = first; row < stop; ++row) {
      const std::int32_t level = incidence_.levels[row * incidence_.others + f];
      if (shares_[level] == 0.0) touched.push_back(level);
      shares_[level] += weight_of(row);
    }
    ends.push_back(static_cast<Index>(touched.size()));
  }
  if (group % 256 == 0) check_interrupt();
}

}  // namespace hetfast
