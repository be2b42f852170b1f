// A column is a view of the caller's memory, or a rule that derives it inside each tile.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "engine/kernels.hpp"
#include "engine/portable.hpp"

namespace hetfast {

// Every column in a tile is padded with zeros to a multiple of this, so kernels have no tails.
inline constexpr Index kRowStep = 16;

inline Index padded(Index rows) { return (rows + kRowStep - 1) / kRowStep * kRowStep; }

enum class ValueType { f64, f32, i64, i32, i16, i8, u64, u32, u16, u8, boolean };

class ColumnWatch;

struct View {
  const char* data = nullptr;
  Index stride = 0;  // bytes
  ValueType type = ValueType::f64;
  const std::int64_t* rows = nullptr;  // a selection of rows, or all of them
  ColumnWatch* watch = nullptr;        // kept alive by the node's owner
  bool remapped = false;               // whether the rows are numbered otherwise than in the watch
};

struct Node;
class Remote;

struct Column {
  std::shared_ptr<const Node> node;
  Index output = 0;
};

using Columns = std::vector<Column>;

// Fills `count` rows of each output. `count` is a multiple of kRowStep.
using Rule = Portable<Inputs, Outputs, Index>;

// The number of rows in each piece. Nearly all data are in one.
using Extent = std::shared_ptr<const std::vector<Index>>;

struct Node {
  Extent extent;
  Index width = 1;

  // A stored column: one view a piece, and whatever keeps their memory alive.
  std::vector<View> views;
  std::shared_ptr<const void> owner;

  // Who has the rows, if they lie elsewhere; and a stored column's number there.
  std::shared_ptr<const Remote> remote;
  Index source = -1;

  // Derived columns.
  Columns inputs;
  Rule rule;
  bool may_overwrite = false;  // whether output j may share the memory of input j
  Vector combination;  // if the rule is one linear combination of the inputs, its coefficients
  Index level = -1;    // if the rule is an indicator's (indicators.hpp), its level

  // The size of the numbers that the values were computed from, where that exceeds their own:
  // it sets the level of rounding noise for the rank decision. One per output, or empty.
  Vector magnitudes;
};

Column stored(Extent extent, std::vector<View> views, std::shared_ptr<const void> owner);
// A view of as many values as `other` has rows.
Column stored_like(const Column& other, View view, std::shared_ptr<const void> owner);
Columns derive(Columns inputs, Index width, Rule rule, Vector magnitudes = {},
               bool may_overwrite = false);
// The node behind `derive`, for a caller that places the outputs itself.
std::shared_ptr<const Node> derived_node(Columns inputs, Index width, Rule rule,
                                         Vector magnitudes = {}, bool may_overwrite = false,
                                         Vector combination = {});
Column constant_like(const Column& other, double value);

// Stored columns end to end, each keeping its own pieces.
Columns stack(const std::vector<Columns>& pieces);

// The extent that all the columns share; an error if they differ.
const Extent& common_extent(const Columns& columns);
Index row_count(const Columns& columns);

inline bool is_remote(const Column& column) { return column.node->remote != nullptr; }
// Throws NeedsRowsError at a remote column.
void require_rows(const Columns& columns);

inline Index width(const Columns& columns) { return static_cast<Index>(columns.size()); }

Columns operator+(const Columns& left, const Columns& right);
Columns operator+(Columns&& left, const Columns& right);

}  // namespace hetfast
