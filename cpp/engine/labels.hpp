// Integer labels as compact codes.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/types.hpp"

namespace hetfast {

struct Levels {
  std::vector<std::int64_t> labels;  // rising
  std::vector<std::int64_t> counts;
};

// Writes to `codes` the position of each label among the distinct ones.
Levels encode_labels(const std::int64_t* labels, Index count, std::int32_t* codes);

}  // namespace hetfast
