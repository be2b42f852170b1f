// Labels as compact codes: each row's position among the distinct labels, in rising order.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/types.hpp"

namespace hetfast {

struct Levels {
  std::vector<std::int64_t> labels;  // rising
  std::vector<std::int64_t> counts;
};

// Levels known by where each first occurs. Missing labels have the code -1 and no level.
struct LevelRows {
  std::vector<std::int64_t> first_rows;
  std::vector<std::int64_t> counts;
};

// Strings in Arrow's layout. They are ordered by their bytes, which in UTF-8 is by code point.
struct TextChunk {
  Index count;
  const void* offsets;  // count + 1 of them, checked as they are read
  bool wide_offsets;    // 64 bits, or else 32
  const char* bytes;
  Index byte_count;
  const std::uint8_t* validity;  // a bit for each row, or null if none is missing
  Index first_bit;
};

// Each of these stays within bounds even if another thread writes to the labels meanwhile.

// Signed integers of 1, 2, 4 or 8 bytes.
Levels encode_integers(const void* labels, int width, Index count, std::int32_t* codes);
// NaN is missing, and the two zeros are one label.
LevelRows encode_floats(const double* labels, Index count, std::int32_t* codes);
LevelRows encode_text(const std::vector<TextChunk>& chunks, std::int32_t* codes);

}  // namespace hetfast
