// The rows sorted by the main factor, each with its levels of the other factors. With D the dummies
// of those levels and M the removal of the main factor's means, the system to solve is S = D'WMD.
#pragma once

#include <algorithm>

#include "engine/large_arrays.hpp"
#include "panel/absorber.hpp"

namespace hetfast {

// What does not depend on the weights.
struct Incidence {
  Incidence(const Factor& main_factor, const std::vector<Factor>& other_factors);

  Index groups() const { return static_cast<Index>(starts.size()) - 1; }
  Index size() const { return offsets.back(); }
  Index rows() const { return starts.back(); }
  // Where a share of the rows starts, in whole groups.
  Index first_group_of(Index part, Index parts) const {
    return std::lower_bound(starts.begin(), starts.end(), rows() * part / parts) - starts.begin();
  }

  // A column's values in sorted order, and the way back.
  std::vector<double> sorted(const Column& column) const;
  Column unsorted(const std::vector<double>& values) const;

  Factor main;
  Index others;
  std::vector<Index> starts;        // of each group's rows, and the end
  std::vector<Index> offsets;       // of each other factor's levels among them all, and the end
  LargeArray<std::int32_t> levels;  // `others` for each row

 private:
  void read_in_order(const Columns& codes);
  void sort_rows(const Columns& codes);
  void require_levels(Inputs codes, Index count) const;

  bool in_order_ = false;  // whether the rows were sorted already
};

// The total weight of each of the other levels within one group at a time.
class GroupShares {
 public:
  GroupShares(const Incidence& incidence, const std::vector<double>& weights)
      : incidence_(incidence), weights_(weights), shares_(incidence.size(), 0.0) {}

  void read(Index group);
  double weight_of(Index row) const { return weights_.empty() ? 1.0 : weights_[row]; }
  double operator[](Index level) const { return shares_[level]; }

  // Calls add(i, j, value) with the group's part of each element of S off the diagonal, once for
  // each pair. `across` includes the pairs of levels of different factors.
  template <class Add>
  void add_pairs(Index group, const std::vector<bool>& factors, bool across, Add add) const {
    const Index others = incidence_.others;
    for (Index f = 0; f < others; ++f) {
      if (!factors[f]) continue;
      for (Index a = ends[f]; a < ends[f + 1]; ++a) {
        for (Index b = across ? 0 : ends[f]; b < a; ++b) {
          add(touched[a], touched[b], -shares_[touched[a]] * shares_[touched[b]] / total);
        }
      }
    }
    for (Index row = incidence_.starts[group]; across && row < incidence_.starts[group + 1];
         ++row) {
      const std::int32_t* const own = &incidence_.levels[row * others];
      for (Index f = 1; f < others; ++f) {
        for (Index e = 0; e < f; ++e) add(own[f], own[e], weight_of(row));
      }
    }
  }

  double total = 0.0;
  std::vector<std::int32_t> touched;  // factor by factor
  std::vector<Index> ends;            // factor f's are from ends[f] to ends[f + 1]

 private:
  const Incidence& incidence_;
  const std::vector<double>& weights_;
  std::vector<double> shares_;
};

}  // namespace hetfast
