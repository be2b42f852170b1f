#include "engine/watch.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "engine/pass.hpp"
#include "engine/stretch_sum.hpp"

namespace hetfast {
namespace {

static_assert(kTileRows == kStretchRows, "a pass checks each tile as it stands");

thread_local Call call_of_thread = kNoCall;

template <class Use>
void for_each_watch(const Columns& columns, SmallVector<const Node*>& visited, Use use) {
  for (const Column& column : columns) {
    const Node* const node = column.node.get();
    for (const View& view : node->views) {
      if (view.watch) use(view.watch);
    }
    if (!node->rule || std::find(visited.begin(), visited.end(), node) != visited.end()) continue;
    visited.push_back(node);
    for_each_watch(node->inputs, visited, use);
  }
}

}  // namespace

Call new_call() {
  static std::atomic<Call> last{kUnwatchedCall};
  return ++last;
}

Call current_call() { return call_of_thread; }

Call set_current_call(Call call) { return std::exchange(call_of_thread, call); }

void ColumnWatch::read_and_check(Index stretch) {
  const Index start = stretch * kStretchRows, count = std::min(kStretchRows, rows_ - start);
  double values[kStretchRows];
  convert(source_, start, count, values);
  std::fill(values + count, values + padded(count), 0.0);
  check(stretch, stretch_sum(values, padded(count)));
}

void ColumnWatch::fail() {
  *changed_ = true;
  throw DataChangedError();
}

Watch::Watch(Index rows, Index columns)
    : rows_(rows), width_(columns), columns_(new ColumnWatch[columns]) {}

View Watch::attach(Index position, View view) {
  ColumnWatch& column = columns_[position];
  view.watch = &column;
  column.source_ = view;
  column.rows_ = rows_;
  column.changed_ = &changed_;
  // A broadcast value is one number however many rows it fills, and is checked as stretch zero.
  if (rows_ <= kStretchRows || view.stride == 0) return view;
  if (!records_) {
    // calloc leaves a large table untouched until it is used.
    using Record = std::atomic<std::uint64_t>;
    const Index stretches = (rows_ + kStretchRows - 1) / kStretchRows + Checksums::kStretchesAhead;
    records_.reset(static_cast<Record*>(std::calloc(stretches, width_ * sizeof(Record))));
    if (!records_) throw std::bad_alloc();
  }
  column.records_ = {records_.get() + position, width_};
  return view;
}

void verify_sources(std::vector<ColumnWatch*> watches) {
  std::sort(watches.begin(), watches.end(), std::less<>());
  watches.erase(std::unique(watches.begin(), watches.end()), watches.end());
  std::map<Index, Pass> by_length;
  for (const ColumnWatch* watch : watches) {
    Columns& columns = by_length[watch->rows()].columns;
    Extent extent = columns.empty() ? std::make_shared<std::vector<Index>>(1, watch->rows())
                                    : columns[0].node->extent;
    columns.push_back(stored(std::move(extent), {watch->source()}, nullptr));
  }
  for (auto& [rows, pass] : by_length) {
    pass.accumulate = [](Tile&, Summary&) {};
    run(pass);
  }
}

void verify(const Columns& columns) {
  std::vector<ColumnWatch*> watches;
  SmallVector<const Node*> visited;
  for_each_watch(columns, visited, [&, call = current_call()](ColumnWatch* watch) {
    if (watch->is_due(call)) watches.push_back(watch);
  });
  verify_sources(std::move(watches));
}

bool seen_to_change(const Columns& columns) {
  bool seen = false;
  SmallVector<const Node*> visited;
  for_each_watch(columns, visited, [&](ColumnWatch* watch) { seen |= watch->seen_to_change(); });
  return seen;
}

}  // namespace hetfast
