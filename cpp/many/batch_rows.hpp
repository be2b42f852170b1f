// Which rows each group has, and reading them.
#pragma once

#include "engine/columns.hpp"
#include "engine/large_arrays.hpp"

namespace hetfast::batch {

class GroupRows {
 public:
  // `codes` is one column of whole numbers below `groups`. A NaN throws NonFiniteError.
  GroupRows(const Column& codes, Index groups);

  Index groups() const { return static_cast<Index>(counts_.size()); }
  Index total() const { return total_; }
  Index count(Index group) const { return counts_[group]; }
  // Whether each group is one run of rows, which then starts at `row(group, 0)`.
  bool are_runs() const { return are_runs_; }
  // A group's rows rise.
  Index row(Index group, Index i) const {
    return are_runs_ ? starts_[group] + i : order_[starts_[group] + i];
  }

  // The group's values of a stored column, unchecked. `scratch` has room for its rows.
  void read(const Column& column, Index group, std::int64_t* scratch, double* out) const;

 private:
  Index total_;
  std::vector<std::uint32_t> counts_, starts_;
  LargeArray<std::uint32_t> order_;
  bool are_runs_ = true;
};

// Numbers the distinct labels from zero, in place and as they first occur, and returns how many.
class Renumbering {
 public:
  Index operator()(double* labels, Index count);

 private:
  std::vector<std::pair<std::int32_t, std::int32_t>> slots_;
};

}  // namespace hetfast::batch
