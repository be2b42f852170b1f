// A few hundred rows of the columns that a pass asks for, held in cache.
#pragma once

#include <optional>

#include "engine/loader.hpp"

namespace hetfast {

// The order in which to load and derive some columns. Threads share it.
class Plan {
 public:
  // Tiles check the watched columns that they load. One whose rows are remapped is checked here.
  explicit Plan(const Columns& wanted);

  // Says that every row has been loaded, which spares later passes of this call the checks.
  void mark_checked() const;

 private:
  friend class Tile;

  struct Step {
    const Node* node;
    Index first_input, input_count;  // in input_slots_
    Index first_output;
  };

  void find_stored(const Node* node);
  Index slot_of(const Column& column);

  // Searched in turn: the cost is that of one row of the cross-products.
  SmallVector<const Node*> stored_;  // these take the first slots
  SmallVector<const Node*> derived_;
  SmallVector<Step> steps_;
  SmallVector<Index> input_slots_, wanted_;
  Index slot_count_ = 0;
  Call call_ = current_call();
};

class Tile {
 public:
  // `capacity` is a multiple of kRowStep.
  Tile(const Plan& plan, Index piece, Index capacity, Index scratch_columns = 0);
  Tile(const Tile&) = delete;
  Tile& operator=(const Tile&) = delete;

  // Rows are visited in rising order. `more_follows` promises a full tile after this one.
  void load(Index start, Index count, bool more_follows = false);

  Inputs columns() const { return wanted_.data(); }
  Outputs scratch() const { return buffers_.data() + plan_.slot_count_; }
  Index piece() const { return piece_; }
  Index start() const { return start_; }
  Index count() const { return count_; }
  Index padded_count() const { return padded(count_); }
  Lookahead& lookahead() { return loader_->lookahead(); }

 private:
  void reuse_buffers();
  void find_checking_step();

  const Plan& plan_;
  SmallVector<double, 3072> memory_;
  SmallVector<double*> buffers_;
  SmallVector<const double*> values_, wanted_, inputs_;
  std::optional<Loader> loader_;
  const Plan::Step* checking_step_ = nullptr;  // a combination that the loader may compute
  Index piece_, start_ = 0, count_ = 0;
};

}  // namespace hetfast
