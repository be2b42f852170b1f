// Beck and Katz (1995): the sum over periods of X[t]' Sigma X[t], for Sigma between the groups.
//
// A table has a row for each period and a column for each group. Sigma is E'E over the number of
// periods, for the table E of residuals. Applied as (XE')E, it is not formed unless groups are few.
#pragma once

#include "panel/absorber.hpp"

namespace hetfast {

class ContemporaneousCovariance {
 public:
  // No two rows may share a group and a period. Sigma rests on the periods that are `used`, which
  // must have every group; or, if none is marked, on all the periods that each pair shares.
  ContemporaneousCovariance(const Column& residuals, Factor groups, Factor periods,
                            const std::vector<bool>& used, Index most_cells);

  // It holds the table of one column at a time.
  Matrix products(const Columns& columns) const;

 private:
  // Neighbouring columns of a table, whose groups are all seen in the same periods.
  struct Stretch {
    Index kind, first, count;
  };

  std::vector<Index> find_kinds(Index most_cells);
  void sort_by_kind(const std::vector<Index>& kinds);
  void tabulate(const Column& column, Matrix& table) const;
  void apply_sigma(Matrix& table) const;

  Factor groups_, periods_;
  std::vector<Index> places_;  // each group's column, if the groups had to be sorted
  std::vector<Stretch> stretches_;
  Matrix per_period_;      // for two kinds of group, one over the number of periods that they share
  Matrix errors_, sigma_;  // one is empty
};

}  // namespace hetfast
