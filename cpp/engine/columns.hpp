// A column is a view of the caller's memory, or a rule that derives it inside each tile.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "engine/types.hpp"

namespace hetfast {

// Every column in a tile is padded with zeros to a multiple of this, so kernels have no tails.
inline constexpr Index kRowStep = 16;

inline Index padded(Index rows) { return (rows + kRowStep - 1) / kRowStep * kRowStep; }

enum class ValueType { f64, f32, i64, i32, i16, i8, u64, u32, u16, u8, boolean };

struct View {
  const char* data = nullptr;
  Index stride = 0;  // bytes
  ValueType type = ValueType::f64;
  const std::int64_t* rows = nullptr;  // a selection of rows, or all of them
};

struct Node;

struct Column {
  std::shared_ptr<const Node> node;
  Index output = 0;
};

using Columns = std::vector<Column>;
using Inputs = const double* const*;
using Outputs = double* const*;

// Fills `count` rows of each output. `count` is a multiple of kRowStep.
using Rule = std::function<void(Inputs in, Outputs out, Index count)>;

// The number of rows in each shard.
using Extent = std::shared_ptr<const std::vector<Index>>;

struct Node {
  Extent extent;
  Index width = 1;

  // A stored column: one view a shard, and whatever keeps their memory alive.
  std::vector<View> views;
  std::shared_ptr<const void> owner;

  // Derived columns.
  Columns inputs;
  Rule rule;

  // The size of the numbers that the values were computed from, where that exceeds their own:
  // it sets the level of rounding noise for the rank decision. One per output, or empty.
  Vector magnitudes;
};

Column stored(Extent extent, std::vector<View> views, std::shared_ptr<const void> owner);
Columns derive(Columns inputs, Index width, Rule rule, Vector magnitudes = {});
Column constant_like(const Column& other, double value);

// Stored columns end to end, each keeping its own shards.
Columns stack(const std::vector<Columns>& shards);

// The extent that all the columns share; an error if they differ.
const Extent& common_extent(const Columns& columns);
Index row_count(const Columns& columns);

inline Index width(const Columns& columns) { return static_cast<Index>(columns.size()); }

inline Columns operator+(Columns left, const Columns& right) {
  left.insert(left.end(), right.begin(), right.end());
  return left;
}

}  // namespace hetfast
