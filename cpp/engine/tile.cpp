#include "engine/tile.hpp"

#include <algorithm>

namespace hetfast {
namespace {
constexpr Index kDoublesPerLine = 8;
constexpr Index kFewRows = 128;
// So many rules take long enough to hide the fetching of the next tile, a piece before each.
constexpr Index kManySteps = 8;
}  // namespace

Plan::Plan(const Columns& wanted) {
  require_rows(wanted);
  for (const Column& column : wanted) find_stored(column.node.get());
  slot_count_ = stored_.size();
  for (const Column& column : wanted) wanted_.push_back(slot_of(column));
  std::vector<ColumnWatch*> remapped;
  for (const Node* node : stored_) {
    for (const View& view : node->views) {
      if (view.remapped && view.watch && view.watch->is_due(call_)) remapped.push_back(view.watch);
    }
  }
  if (!remapped.empty()) verify_sources(std::move(remapped));
}

void Plan::mark_checked() const {
  for (const Node* node : stored_) {
    for (const View& view : node->views) {
      if (view.watch) view.watch->mark_checked(call_);
    }
  }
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
  const Index first = input_slots_.size(), count = width(node->inputs);
  input_slots_.resize(first + count);
  for (Index j = 0; j < count; ++j) {
    const Index slot = slot_of(node->inputs[j]);  // which may move input_slots_
    input_slots_[first + j] = slot;
  }
  steps_.push_back({node, first, count, slot_count_});
  slot_count_ += node->width;
  return steps_.back().first_output + column.output;
}

Tile::Tile(const Plan& plan, Index piece, Index capacity, Index scratch_columns)
    : plan_(plan),
      buffers_(plan.slot_count_ + scratch_columns),
      values_(plan.slot_count_),
      wanted_(plan.wanted_.size()),
      piece_(piece) {
  // An odd number of cache lines a column keeps columns from evicting each other.
  const Index pitch = capacity + kDoublesPerLine;
  memory_.resize(pitch * buffers_.size() + kDoublesPerLine);
  double* next =
      memory_.data() + Eigen::internal::first_aligned<64>(memory_.data(), memory_.size());
  for (double*& buffer : buffers_) {
    buffer = next;
    next += pitch;
  }
  std::copy_n(buffers_.begin(), values_.size(), values_.begin());

  SmallVector<const View*> views;
  for (const Node* node : plan.stored_) views.push_back(&node->views[piece]);
  loader_.emplace(views, buffers_.data(), values_.data(), capacity, plan.call_);
  if (capacity > kFewRows) reuse_buffers();
  if (capacity == kStretchRows) find_checking_step();
}

void Tile::find_checking_step() {
  for (const Plan::Step& step : plan_.steps_) {
    const Index* const inputs = plan_.input_slots_.data() + step.first_input;
    if (loader_->check_while_combining(inputs, step.node->combination)) {
      checking_step_ = &step;
      return;
    }
  }
}

// An output takes the buffer of an input that nothing reads later, so that less cache is needed.
void Tile::reuse_buffers() {
  std::vector<Index> readers(plan_.slot_count_);
  for (const Index slot : plan_.wanted_) ++readers[slot];
  for (const Index slot : plan_.input_slots_) ++readers[slot];
  const auto stored = plan_.stored_.size();
  for (const Plan::Step& step : plan_.steps_) {
    const Index* const inputs = plan_.input_slots_.data() + step.first_input;
    for (Index j = 0; step.node->may_overwrite && j < step.node->width; ++j) {
      const Index slot = inputs[j], output = step.first_output + j;
      if (readers[slot] > 1 || (slot < stored && !loader_->refills(slot))) continue;
      values_[output] = buffers_[output] = buffers_[slot];
    }
    for (Index j = 0; j < step.input_count; ++j) --readers[inputs[j]];
  }
}

void Tile::load(Index start, Index count, bool more_follows) {
  start_ = start;
  count_ = count;
  const Index length = padded_count();
  loader_->load(start, count, more_follows);

  for (const Plan::Step& step : plan_.steps_) {
    inputs_.resize(step.input_count);
    for (Index j = 0; j < inputs_.size(); ++j)
      inputs_[j] = values_[plan_.input_slots_[step.first_input + j]];
    const Outputs outputs = buffers_.data() + step.first_output;
    if (&step == checking_step_ && loader_->combine(inputs_.data(), outputs[0])) continue;
    if (plan_.steps_.size() >= kManySteps && lookahead().next != lookahead().end) {
      const char* const piece = lookahead().take();
      for (Index row = 0; row < length; row += kDoublesPerLine)
        prefetch(piece + row * sizeof(double));
    }
    step.node->rule(inputs_.data(), outputs, length);
    if (length == count) continue;
    for (Index j = 0; j < step.node->width; ++j) {
      std::fill(outputs[j] + count, outputs[j] + length, 0.0);
    }
  }
  for (Index j = 0; j < wanted_.size(); ++j) wanted_[j] = values_[plan_.wanted_[j]];
}

}  // namespace hetfast
