// The rows sorted by the main factor, each with its levels of the other factors. With D the dummies
// of those levels and M the removal of the main factor's means, the system to solve is S = D'WMD.
// With slopes, each term counts as a factor, D holds loadings, and M removes the main slopes too.
#pragma once

#include <algorithm>
#include <numeric>

#include "engine/large_arrays.hpp"
#include "panel/group_bases.hpp"

namespace hetfast {

// What does not depend on the weights.
struct Incidence {
  Incidence(const std::vector<Factor>& main_terms, const std::vector<Factor>& other_factors);

  Index groups() const { return static_cast<Index>(starts.size()) - 1; }
  Index size() const { return offsets.back(); }
  Index rows() const { return starts.back(); }
  // Where a share of the rows starts, in whole groups.
  Index first_group_of(Index part, Index parts) const {
    return std::lower_bound(starts.begin(), starts.end(), rows() * part / parts) - starts.begin();
  }

  // Whether all of a group's rows have the same level of the other factor `f`.
  bool has_one_level(Index group, Index f) const {
    const std::int32_t* const own = levels.data() + f;
    const std::int32_t level = own[starts[group] * others];
    if (own[(starts[group + 1] - 1) * others] != level) return false;
    std::int32_t differences = 0;
    for (Index row = starts[group] + 1; row < starts[group + 1]; ++row) {
      differences |= own[row * others] ^ level;
    }
    return differences == 0;
  }

  // A column's values in sorted order, and the way back.
  std::vector<double> sorted(const Column& column) const;
  Column unsorted(const std::vector<double>& values) const;

  Factor main;
  Index others;
  std::vector<Index> starts;        // of each group's rows, and the end
  std::vector<Index> offsets;       // of each other factor's levels among them all, and the end
  LargeArray<std::int32_t> levels;  // `others` for each row

  // In sorted order, for each term; empty for one that has none.
  using Loadings = std::vector<std::vector<double>>;
  Loadings main_loadings, loadings;
  static double loading_at(const std::vector<double>& loading, Index row) {
    return loading.empty() ? 1.0 : loading[row];
  }

 private:
  void read_in_order(const Columns& codes);
  void sort_rows(const Columns& codes);
  void require_levels(Inputs codes, Index count) const;

  bool in_order_ = false;  // whether the rows were sorted already
};

// The total weight of each of the other levels within one group at a time. With slopes, which
// `bases` stand for, it is the level's weighted sum against each of the group's orthonormal terms.
class GroupShares {
 public:
  GroupShares(const Incidence& incidence, const std::vector<double>& weights,
              const GroupBases* bases)
      : incidence_(incidence),
        weights_(weights),
        bases_(bases),
        terms_(bases ? bases->terms() : 1),
        shares_(terms_ * incidence.size(), 0.0),
        squares_(bases ? incidence.size() : 0, 0.0),
        left_(squares_) {}

  void read(Index group);
  double weight_of(Index row) const { return weights_.empty() ? 1.0 : weights_[row]; }
  double operator[](Index level) const { return shares_[level]; }

  // These need `bases`. A level that the group's terms explain has no shares, and nothing left.
  const double* of(Index level) const { return &shares_[terms_ * level]; }
  double squares(Index level) const { return squares_[level]; }
  double left(Index level) const { return left_[level]; }
  void orthonormal_terms(Index group, Index row, double* values) const;
  double loading(Index row, Index f) const {
    const bool counts = left_[incidence_.levels[row * incidence_.others + f]] > 0.0;
    return counts ? Incidence::loading_at(incidence_.loadings[f], row) : 0.0;
  }

  // Calls add(i, j, value) with the group's part of each element of S off the diagonal, once for
  // each pair. `across` includes the pairs of levels of different factors.
  template <class Add>
  void add_pairs(Index group, const std::vector<bool>& factors, bool across, Add add) const {
    const Index others = incidence_.others;
    for (Index f = 0; f < others; ++f) {
      if (!factors[f]) continue;
      for (Index a = ends[f]; a < ends[f + 1]; ++a) {
        for (Index b = across ? 0 : ends[f]; b < a; ++b) {
          const std::int32_t i = touched[a], j = touched[b];
          if (!bases_) {
            add(i, j, -shares_[i] * shares_[j] / total);
          } else if (left_[i] > 0.0 && left_[j] > 0.0) {
            add(i, j, -std::inner_product(of(i), of(i) + terms_, of(j), 0.0));
          }
        }
      }
    }
    for (Index row = incidence_.starts[group]; across && row < incidence_.starts[group + 1];
         ++row) {
      const std::int32_t* const own = &incidence_.levels[row * others];
      for (Index f = 1; f < others; ++f) {
        for (Index e = 0; e < f; ++e) {
          const double value = weight_of(row) * (bases_ ? loading(row, f) * loading(row, e) : 1.0);
          if (value != 0.0) add(own[f], own[e], value);
        }
      }
    }
  }

  double total = 0.0;
  std::vector<std::int32_t> touched;  // factor by factor
  std::vector<Index> ends;            // factor f's are from ends[f] to ends[f + 1]

 private:
  void read_slopes(Index group);

  const Incidence& incidence_;
  const std::vector<double>& weights_;
  const GroupBases* bases_;
  Index terms_;
  std::vector<double> shares_, squares_, left_;
};

}  // namespace hetfast
