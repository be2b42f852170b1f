#include "engine/tile.hpp"

#include <algorithm>

namespace hetfast {
namespace {
constexpr Index kUnplaced = -1;
constexpr Index kDoublesPerLine = 8;
}  // namespace

Plan::Plan(const Columns& wanted) {
  first_slot_.reserve(2 * wanted.size());
  for (const Column& column : wanted) find_stored(column.node.get());
  for (const Column& column : wanted) wanted_.push_back(slot_of(column));
}

void Plan::find_stored(const Node* node) {
  const auto [entry, is_new] = first_slot_.try_emplace(node, kUnplaced);
  if (!is_new) return;
  if (!node->rule) {
    entry->second = slot_count_++;
    stored_.push_back(node);
  }
  for (const Column& input : node->inputs) find_stored(input.node.get());
}

Index Plan::slot_of(const Column& column) {
  const Node* node = column.node.get();
  Index& first = first_slot_.at(node);
  if (first == kUnplaced) {
    std::vector<Index> input_slots;
    for (const Column& input : node->inputs) input_slots.push_back(slot_of(input));
    first = slot_count_;
    slot_count_ += node->width;
    steps_.push_back({node, std::move(input_slots), first});
  }
  return first + column.output;
}

Tile::Tile(const Plan& plan, Index shard, Index capacity, Index scratch_columns)
    : plan_(plan),
      buffers_(plan.slot_count_ + scratch_columns),
      values_(plan.slot_count_),
      wanted_(plan.wanted_.size()),
      shard_(shard) {
  // An odd number of cache lines a column keeps columns from evicting each other.
  const Index pitch = capacity + kDoublesPerLine;
  memory_.resize(pitch * static_cast<Index>(buffers_.size()) + kDoublesPerLine);
  double* next =
      memory_.data() + Eigen::internal::first_aligned<64>(memory_.data(), memory_.size());
  for (double*& buffer : buffers_) {
    buffer = next;
    next += pitch;
  }
  std::copy_n(buffers_.begin(), values_.size(), values_.begin());

  std::vector<View> views;
  views.reserve(plan.stored_.size());
  for (const Node* node : plan.stored_) views.push_back(node->views[shard]);
  loader_.emplace(views, buffers_.data(), values_.data(), capacity);
}

void Tile::load(Index start, Index count, bool more_follows) {
  start_ = start;
  count_ = count;
  const Index padded = padded_count();
  loader_->load(start, count);
  lookahead_.clear(values_[0]);
  if (more_follows) loader_->look_ahead(start + count, count, lookahead_);

  for (const Plan::Step& step : plan_.steps_) {
    inputs_.resize(step.input_slots.size());
    for (std::size_t j = 0; j < inputs_.size(); ++j) inputs_[j] = values_[step.input_slots[j]];
    const Outputs outputs = buffers_.data() + step.first_output;
    step.node->rule(inputs_.data(), outputs, padded);
    if (padded == count) continue;
    for (Index j = 0; j < step.node->width; ++j) {
      std::fill(outputs[j] + count, outputs[j] + padded, 0.0);
    }
  }
  for (std::size_t j = 0; j < wanted_.size(); ++j) wanted_[j] = values_[plan_.wanted_[j]];
}

}  // namespace hetfast
