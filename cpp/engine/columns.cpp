#include "engine/columns.hpp"

#include <numeric>

namespace hetfast {

Column stored(Extent extent, std::vector<View> views, std::shared_ptr<const void> owner) {
  auto node = std::make_shared<Node>();
  node->extent = std::move(extent);
  node->views = std::move(views);
  node->owner = std::move(owner);
  return {std::move(node), 0};
}

Column stored_like(const Column& other, View view, std::shared_ptr<const void> owner) {
  std::vector<View> views;
  for (const Index rows : *other.node->extent) {
    views.push_back(view);
    view.data += rows * view.stride;
  }
  const auto node = std::make_shared<Node>();
  node->extent = other.node->extent;
  node->views = std::move(views);
  node->owner = std::move(owner);
  node->remote = other.node->remote;
  return {node, 0};
}

std::shared_ptr<const Node> derived_node(Columns inputs, Index width, Rule rule, Vector magnitudes,
                                         bool may_overwrite, Vector combination) {
  auto node = std::make_shared<Node>();
  node->extent = common_extent(inputs);
  node->width = width;
  node->remote = inputs[0].node->remote;
  node->inputs = std::move(inputs);
  node->rule = std::move(rule);
  node->may_overwrite = may_overwrite;
  node->combination = std::move(combination);
  node->magnitudes = std::move(magnitudes);
  return node;
}

Columns derive(Columns inputs, Index width, Rule rule, Vector magnitudes, bool may_overwrite) {
  if (width == 0) return {};
  const auto node =
      derived_node(std::move(inputs), width, std::move(rule), std::move(magnitudes), may_overwrite);
  Columns outputs(width);
  for (Index j = 0; j < width; ++j) outputs[j] = {node, j};
  return outputs;
}

Column constant_like(const Column& other, double value) {
  const auto cell = std::make_shared<double>(value);
  return stored_like(other, {reinterpret_cast<const char*>(cell.get())}, cell);
}

Columns stack(const std::vector<Columns>& pieces) {
  require(!pieces.empty(), "there must be at least one piece");
  const auto extent = std::make_shared<std::vector<Index>>();
  std::vector<std::vector<View>> views(pieces[0].size());
  for (const Columns& piece : pieces) {
    require(piece.size() == views.size(), "pieces must have the same number of columns");
    require_rows(piece);
    const auto& rows = *common_extent(piece);
    extent->insert(extent->end(), rows.begin(), rows.end());
    for (std::size_t j = 0; j < views.size(); ++j) {
      const auto& own = piece[j].node->views;
      require(!own.empty(), "only stored columns can be stacked");
      views[j].insert(views[j].end(), own.begin(), own.end());
    }
  }
  const auto owner = std::make_shared<std::vector<Columns>>(pieces);
  Columns stacked;
  for (auto& column : views) stacked.push_back(stored(extent, std::move(column), owner));
  return stacked;
}

const Extent& common_extent(const Columns& columns) {
  require(!columns.empty(), "there must be at least one column");
  const Extent& extent = columns[0].node->extent;
  for (const Column& column : columns) {
    require(column.node->extent == extent || *column.node->extent == *extent,
            "columns must have the same number of rows");
    require(column.node->remote == columns[0].node->remote, "columns must lie in the same place");
  }
  return extent;
}

void require_rows(const Columns& columns) {
  for (const Column& column : columns) {
    if (is_remote(column)) throw NeedsRowsError();
  }
}

Index row_count(const Columns& columns) {
  const auto& rows = *common_extent(columns);
  return std::accumulate(rows.begin(), rows.end(), Index{0});
}

Columns operator+(const Columns& left, const Columns& right) {
  Columns both;
  both.reserve(left.size() + right.size());
  return std::move(both) + left + right;
}

Columns operator+(Columns&& left, const Columns& right) {
  left.insert(left.end(), right.begin(), right.end());
  return std::move(left);
}

}  // namespace hetfast
