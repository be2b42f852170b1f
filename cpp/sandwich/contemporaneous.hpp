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
  ContemporaneousCovariance(const Column& residuals, const Factor& groups, const Factor& periods,
                            const std::vector<bool>& used, Index most_cells);

  // It holds the table of one column at a time.
  Matrix products(const Columns& columns) const;

 private:
  // Neighbouring columns of a table, whose groups are all seen in the same periods.
  struct Stretch {
    Index kind, first, count;
  };

  std::vector<Index> find_kinds(const Columns& codes, Index most_cells);
  std::vector<Index> sort_by_kind(const std::vector<Index>& kinds);
  void find_cells(const Columns& codes, const std::vector<Index>& places);
  void tabulate(const Column& column, Matrix& table) const;
  Matrix sums_by_kind(const Matrix& table) const;
  void apply_sigma(Matrix& table) const;

  Index groups_, periods_;
  Column cells_;  // each row's place in a table
  std::vector<Stretch> stretches_;
  Matrix per_period_;      // for two kinds of group, one over the number of periods that they share
  Matrix errors_, sigma_;  // one is empty
};

}  // namespace hetfast
