// The combinations of levels that occur. They stand in for rows that lie in shards: the effects
// depend on the rows' labels only through the total weight of each cell.
#pragma once

#include "engine/sparse_sums.hpp"
#include "panel/absorber.hpp"

namespace hetfast {

struct Cells {
  std::vector<Factor> factors;  // with a row for each cell, in memory
  Columns sums;                 // likewise
  Column key;                   // of each row of the data
  std::vector<std::int64_t> keys;

  // A column of the cells, on the rows of the data.
  Column spread(const Column& values) const;
};

Cells gather_cells(const std::vector<Factor>& factors, const Columns& summed);

// With slopes, the effects depend on the mean and covariance of each cell's loadings too. So a few
// rows with those moments stand in for it. Their weights are the `sums`, and they have no keys.
Cells gather_slope_cells(const std::vector<Factor>& terms, const Column& weights);

}  // namespace hetfast
