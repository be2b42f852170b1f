#include "engine/labels.hpp"

#include <algorithm>

#include "engine/pool.hpp"

namespace hetfast {
namespace {

// Numbers labels in order of first appearance, by open addressing.
class LabelNumbers {
 public:
  using Seen = std::pair<std::int64_t, std::int32_t>;

  std::int32_t number(std::int64_t label) {
    std::int32_t& slot = find(label);
    if (slot >= 0) return slot;
    require(seen_.size() < INT32_MAX, "there are too many distinct labels");
    const std::int32_t added = slot = static_cast<std::int32_t>(seen_.size());
    seen_.emplace_back(label, added);
    if (4 * seen_.size() > slots_.size()) grow();
    return added;
  }

  std::vector<Seen> take() { return std::move(seen_); }

 private:
  std::int32_t& find(std::int64_t label) {
    // Two rounds, so that labels which differ only in high bits, or by a stride, are spread.
    std::uint64_t hash = static_cast<std::uint64_t>(label) * 0x9E3779B97F4A7C15u;
    hash = (hash ^ hash >> 32) * 0x9E3779B97F4A7C15u;
    for (std::size_t place = hash >> 30;; ++place) {
      std::int32_t& slot = slots_[place & (slots_.size() - 1)];
      if (slot < 0 || seen_[slot].first == label) return slot;
    }
  }

  void grow() {
    check_interrupt();
    slots_.assign(2 * slots_.size(), -1);
    for (const auto& [label, position] : seen_) find(label) = position;
  }

  std::vector<std::int32_t> slots_ = std::vector<std::int32_t>(64, -1);
  std::vector<Seen> seen_;
};

}  // namespace

Levels encode_labels(const std::int64_t* labels, Index count, std::int32_t* codes) {
  Levels levels;
  if (count == 0) return levels;
  std::int64_t lowest = labels[0], highest = labels[0];
  for (Index i = 0; i < count; ++i) {
    lowest = std::min(lowest, labels[i]);
    highest = std::max(highest, labels[i]);
  }
  const auto offset = [lowest](std::int64_t label) {
    return static_cast<std::uint64_t>(label) - static_cast<std::uint64_t>(lowest);
  };

  // Each label first gets a provisional number, and `ranks` turns that into its code.
  std::vector<std::int32_t> ranks;
  const auto add_level = [&](std::int64_t label, std::size_t number) {
    ranks[number] = static_cast<std::int32_t>(levels.labels.size());
    levels.labels.push_back(label);
  };
  const std::uint64_t range = offset(highest);
  if (range < std::min<std::uint64_t>(count, INT32_MAX)) {
    ranks.assign(range + 1, 0);
    for (Index i = 0; i < count; ++i) {
      // The bound holds even if another thread writes to the labels meanwhile.
      codes[i] = static_cast<std::int32_t>(std::min(offset(labels[i]), range));
      ranks[codes[i]] = 1;
    }
    for (std::size_t number = 0; number <= range; ++number) {
      if (ranks[number]) add_level(lowest + static_cast<std::int64_t>(number), number);
    }
  } else {
    LabelNumbers numbers;
    for (Index i = 0; i < count; ++i) {
      codes[i] = i > 0 && labels[i] == labels[i - 1] ? codes[i - 1] : numbers.number(labels[i]);
    }
    auto seen = numbers.take();
    std::sort(seen.begin(), seen.end());
    ranks.resize(seen.size());
    for (const auto& [label, number] : seen) add_level(label, number);
  }

  levels.counts.assign(levels.labels.size(), 0);
  for (Index i = 0; i < count; ++i) ++levels.counts[codes[i] = ranks[codes[i]]];
  return levels;
}

}  // namespace hetfast
