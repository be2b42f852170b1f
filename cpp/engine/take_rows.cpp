#include "engine/take_rows.hpp"

#include <map>

namespace hetfast {
namespace {

// Rules work row by row, so it is enough to give the stored columns beneath them new selections.
class RowTaker {
 public:
  explicit RowTaker(std::vector<std::int64_t> rows)
      : extent_(std::make_shared<std::vector<Index>>(1, static_cast<Index>(rows.size()))) {
    selections_[nullptr] = std::make_shared<Selection>(std::move(rows));
  }

  Column take(const Column& column) {
    auto& taken = nodes_[column.node.get()];
    if (!taken) {
      auto node = std::make_shared<Node>(*column.node);
      node->extent = extent_;
      for (Column& input : node->inputs) input = take(input);
      if (!node->views.empty()) {
        const auto selection = selection_after(node->views[0].rows);
        node->views[0].rows = selection->data();
        node->views[0].remapped = true;
        node->owner = std::make_shared<Owners>(node->owner, selection);
      }
      taken = std::move(node);
    }
    return {taken, column.output};
  }

 private:
  using Selection = std::vector<std::int64_t>;
  using Owners = std::pair<std::shared_ptr<const void>, std::shared_ptr<const void>>;

  // Views whose earlier selections are equal, though not the same array, share the new one.
  std::shared_ptr<const Selection> selection_after(const std::int64_t* earlier) {
    if (const auto found = selections_.find(earlier); found != selections_.end()) {
      return found->second;
    }
    Selection rows = *selections_[nullptr];
    for (std::int64_t& row : rows) row = earlier[row];
    for (const auto& [key, known] : selections_) {
      if (*known == rows) return selections_[earlier] = known;
    }
    return selections_[earlier] = std::make_shared<Selection>(std::move(rows));
  }

  Extent extent_;
  std::map<const Node*, std::shared_ptr<const Node>> nodes_;
  std::map<const std::int64_t*, std::shared_ptr<const Selection>> selections_;
};

using SlicedNodes = std::map<const Node*, std::shared_ptr<const Node>>;

// Rules work row by row, so it is enough to move the views beneath them.
Columns sliced_columns(Columns columns, Index start, const Extent& extent, SlicedNodes& done) {
  for (Column& column : columns) {
    auto& sliced = done[column.node.get()];
    if (!sliced) {
      const auto node = std::make_shared<Node>(*column.node);
      node->extent = extent;
      node->inputs = sliced_columns(node->inputs, start, extent, done);
      for (View& view : node->views) {
        view.remapped = true;
        if (view.rows) {
          view.rows += start;
        } else {
          view.data += start * view.stride;
        }
      }
      sliced = node;
    }
    column.node = sliced;
  }
  return columns;
}

}  // namespace

Index rows_in_one_piece(const Columns& columns) {
  require_rows(columns);
  require(common_extent(columns)->size() == 1, "the rows must be in one piece");
  return row_count(columns);
}

Columns slice_rows(const Columns& columns, Index start, Index count) {
  require(start >= 0 && count >= 0 && count <= rows_in_one_piece(columns) - start,
          "a row is out of range");
  SlicedNodes done;
  return sliced_columns(columns, start, std::make_shared<std::vector<Index>>(1, count), done);
}

Columns take_rows(const Columns& columns, std::vector<std::int64_t> rows) {
  const Index count = rows_in_one_piece(columns);
  for (const std::int64_t row : rows) require(row >= 0 && row < count, "a row is out of range");
  RowTaker taker(std::move(rows));
  Columns taken;
  for (const Column& column : columns) taken.push_back(taker.take(column));
  return taken;
}

}  // namespace hetfast
