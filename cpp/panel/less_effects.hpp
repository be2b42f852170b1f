#pragma once

#include "engine/columns.hpp"

namespace hetfast {

struct Effects {
  Column codes;                          // in range
  std::shared_ptr<const Matrix> values;  // a column for each level
};

// Each of `columns` less its row of each table of effects, in turn.
Columns less_effects(const Columns& columns, const std::vector<Effects>& all,
                     Vector magnitudes = {});

}  // namespace hetfast
