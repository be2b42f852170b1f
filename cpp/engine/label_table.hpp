// A hash table that numbers labels in order of first appearance.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "engine/pool.hpp"

namespace hetfast {

// A number or a short string is all in `key`, whose order is the label's. A longer string is in
// `text`, with its hash as the key.
struct LabelKey {
  std::uint64_t key;
  std::string_view text;
  bool missing;

  bool operator==(const LabelKey& other) const {
    return key == other.key && missing == other.missing && text == other.text;
  }

  // Seven bytes, the first highest, and then the length up to 8. `room` bytes may be read.
  static std::uint64_t prefix(const char* bytes, std::size_t size, std::size_t room) {
    unsigned char b[8] = {};
    if (room >= 8) {
      std::memcpy(b, bytes, 8);
    } else {
      std::copy_n(bytes, size, b);
    }
    using Word = std::uint64_t;
    const Word word = Word{b[0]} << 56 | Word{b[1]} << 48 | Word{b[2]} << 40 | Word{b[3]} << 32 |
                      Word{b[4]} << 24 | Word{b[5]} << 16 | Word{b[6]} << 8 | Word{b[7]};
    return (word & ~(~Word{0} >> 8 * std::min<Word>(size, 7))) | std::min<Word>(size, 8);
  }

  static LabelKey of_text(const char* bytes, std::size_t size, std::size_t room) {
    if (size < 8) return {prefix(bytes, size, room), {}, false};
    const std::string_view text(bytes, size);
    // No short string's key has this bit.
    return {std::hash<std::string_view>()(text) | 8, text, false};
  }
};

class alignas(64) LabelTable {
 public:
  // The order of these is that of the labels.
  struct Entry {
    std::uint64_t order;
    std::string_view text;
    std::int32_t number;

    bool operator<(const Entry& other) const {
      return order != other.order ? order < other.order : text < other.text;
    }
  };

  std::vector<std::int64_t> first_rows, counts;

  // Where a search for the key starts, for prefetching.
  const void* first_slot(std::uint64_t key) const { return &slots_[home(key)]; }

  // Counts `rows` rows of the label, from `row` on.
  std::int32_t add(const LabelKey& label, Index row, Index rows) {
    for (std::size_t place = home(label.key);; place = (place + 1) & mask_) {
      Slot& slot = slots_[place];
      if (slot.number < 0) return insert(slot, label, row, rows);
      if (slot.key == label.key && (label.text.empty() || label.text == text(slot.number))) {
        if (rows > UINT32_MAX - slot.rows) counts[slot.number] += std::exchange(slot.rows, 0);
        slot.rows += static_cast<std::uint32_t>(rows);
        return slot.number;
      }
    }
  }

  // Completes `counts`. Nothing can be added afterwards.
  std::vector<Entry> finish() {
    std::vector<Entry> entries(counts.size());
    for (const Slot& slot : slots_) {
      if (slot.number < 0) continue;
      counts[slot.number] += slot.rows;
      const std::string_view own = text(slot.number);
      entries[slot.number] = {
          own.empty() ? slot.key : LabelKey::prefix(own.data(), own.size(), own.size()), own,
          slot.number};
    }
    slots_ = std::vector<Slot>();
    if (std::is_sorted(entries.begin(), entries.end())) return entries;
    // Labels often come in long rising stretches, which a merge sort passes through quickly.
    std::uint16_t comparisons = 0;
    std::stable_sort(entries.begin(), entries.end(), [&](const Entry& a, const Entry& b) {
      if (++comparisons == 0) check_interrupt();
      return a < b;
    });
    return entries;
  }

 private:
  struct Slot {
    std::uint64_t key = 0;
    std::int32_t number = -1;
    std::uint32_t rows = 0;  // counted here, in the cache line that the search has just read
  };

  std::size_t home(std::uint64_t key) const {
    // Two rounds, so that labels which differ only in high bits, or by a stride, are spread.
    const std::uint64_t hash = (key ^ key >> 32) * 0x9E3779B97F4A7C15u;
    return (hash ^ hash >> 32) * 0x9E3779B97F4A7C15u >> shift_;
  }

  std::string_view text(std::int32_t number) const {
    return {texts_.data() + ends_[number], ends_[number + 1] - ends_[number]};
  }

  std::int32_t insert(Slot& slot, const LabelKey& label, Index row, Index rows) {
    require(counts.size() < INT32_MAX, "there are too many distinct labels");
    const auto number = static_cast<std::int32_t>(counts.size());
    slot = {label.key, number, static_cast<std::uint32_t>(rows)};
    first_rows.push_back(row);
    counts.push_back(0);
    if (!label.text.empty()) texts_.append(label.text);
    ends_.push_back(texts_.size());
    if (2 * counts.size() > slots_.size()) grow();
    return number;
  }

  void grow() {
    const auto old = std::exchange(slots_, std::vector<Slot>(2 * slots_.size()));
    mask_ = slots_.size() - 1;
    --shift_;
    for (const Slot& slot : old) {
      if (slot.number < 0) continue;
      std::size_t place = home(slot.key);
      while (slots_[place].number >= 0) place = (place + 1) & mask_;
      slots_[place] = slot;
    }
  }

  std::vector<Slot> slots_ = std::vector<Slot>(256);
  std::size_t mask_ = 255;
  int shift_ = 56;
  // Copies, so that the sort is safe whatever happens to the caller's strings.
  std::string texts_;
  std::vector<std::size_t> ends_{0};
};

}  // namespace hetfast
