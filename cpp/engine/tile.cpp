#include "engine/tile.hpp"

#include <algorithm>

namespace hetfast {
namespace {
constexpr Index kDoublesPerLine = 8;
constexpr Index kFewRows = 128;
}  // namespace

Plan::Plan(const Columns& wanted) {
  require_rows(wanted);
  stored_.reserve(wanted.size() + 8);
  derived_.reserve(16);
  for (const Column& column : wanted) find_stored(column.node.get());
  slot_count_ = static_cast<Index>(stored_.size());
  steps_.reserve(derived_.size());
  wanted_.reserve(wanted.size());
  for (const Column& column : wanted) wanted_.push_back(slot_of(column));
}

void Plan::find_stored(const Node* node) {
  auto& seen = node->rule ? derived_ : stored_;
  if (std::find(seen.begin(), seen.end(), node) != seen.end()) return;
  seen.push_back(node);
  for (const Column& input : node->inputs) find_stored(input.node.get());
}

Index Plan::slot_of(const Column& column) {
  const Node* node = column.node.get();
  if (!node->rule) return std::find(stored_.begin(), stored_.end(), node) - stored_.begin();
  for (const Step& step : steps_) {
    if (step.node == node) return step.first_output + column.output;
  }
  std::vector<Index> input_slots;
  input_slots.reserve(node->inputs.size());
  for (const Column& input : node->inputs) input_slots.push_back(slot_of(input));
  steps_.push_back({node, std::move(input_slots), slot_count_});
  slot_count_ += node->width;
  return steps_.back().first_output + column.output;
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
  if (capacity > kFewRows) reuse_buffers();
}

// An output takes the buffer of an input that nothing reads later, so that less cache is needed.
void Tile::reuse_buffers() {
  std::vector<Index> readers(plan_.slot_count_);
  for (const Index slot : plan_.wanted_) ++readers[slot];
  for (const Plan::Step& step : plan_.steps_) {
    for (const Index slot : step.input_slots) ++readers[slot];
  }
  const auto stored = static_cast<Index>(plan_.stored_.size());
  for (const Plan::Step& step : plan_.steps_) {
    for (Index j = 0; step.node->may_overwrite && j < step.node->width; ++j) {
      const Index slot = step.input_slots[j], output = step.first_output + j;
      if (readers[slot] > 1 || (slot < stored && !loader_->refills(slot))) continue;
      values_[output] = buffers_[output] = buffers_[slot];
    }
    for (const Index slot : step.input_slots) --readers[slot];
  }
}

void Tile::load(Index start, Index count, bool more_follows) {
  start_ = start;
  count_ = count;
  const Index length = padded_count();
  loader_->load(start, count, more_follows);

  for (const Plan::Step& step : plan_.steps_) {
    inputs_.resize(step.input_slots.size());
    for (std::size_t j = 0; j < inputs_.size(); ++j) inputs_[j] = values_[step.input_slots[j]];
    const Outputs outputs = buffers_.data() + step.first_output;
    step.node->rule(inputs_.data(), outputs, length);
    if (length == count) continue;
    for (Index j = 0; j < step.node->width; ++j) {
      std::fill(outputs[j] + count, outputs[j] + length, 0.0);
    }
  }
  for (std::size_t j = 0; j < wanted_.size(); ++j) wanted_[j] = values_[plan_.wanted_[j]];
}

}  // namespace hetfast
