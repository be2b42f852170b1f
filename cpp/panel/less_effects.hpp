#pragma once

#include "panel/absorber.hpp"

namespace hetfast {

struct Effects {
  Column codes;                          // in range
  std::shared_ptr<const Matrix> values;  // a column for each level
  Columns loading = {};                  // as in Factor
};

// Each of `columns` less its row of each table of effects, in turn.
Columns less_effects(const Columns& columns, const std::vector<Effects>& all,
                     Vector magnitudes = {});

// The same for one table, with a column for each level of each factor in turn.
Columns less_levels(const Columns& columns, const std::vector<Factor>& factors,
                    const Matrix& table);

// Such a table, of the columns' sums.
Matrix level_sums(const Columns& columns, const std::vector<Factor>& factors);

Index level_count(const std::vector<Factor>& factors);

}  // namespace hetfast
