// Noticing that the caller has edited the memory behind a stored column. The first read of each
// stretch of rows records a checksum, and later reads compare.
#pragma once

#include <atomic>
#include <cstdlib>

#include "engine/columns.hpp"

namespace hetfast {

inline constexpr Index kStretchRows = 256;

// Names one call into the core. Once a pass has checked all of a column, the later passes of that
// call skip it. Outside any call, every pass checks.
using Call = std::uint64_t;
inline constexpr Call kNoCall = 0, kUnwatchedCall = 1;

Call new_call();
Call current_call();
// For this thread. Returns the one before.
Call set_current_call(Call call);

// While it lives, this thread's reads are not checked, because something else vouches for them.
class Unwatched {
 public:
  Unwatched() : outer_(set_current_call(kUnwatchedCall)) {}
  ~Unwatched() { set_current_call(outer_); }
  Unwatched(const Unwatched&) = delete;
  Unwatched& operator=(const Unwatched&) = delete;

 private:
  Call outer_;
};

// Where a column's checksums are recorded, one for each stretch. A record is zero until first read.
struct Checksums {
  static constexpr Index kStretchesAhead = 2;

  std::atomic<std::uint64_t>* first;
  Index pitch;

  // Threads that are both first to read a stretch store the same number, so they need no lock.
  bool match(Index stretch, std::uint64_t checksum) const {
    std::atomic<std::uint64_t>& record = first[stretch * pitch];
    // The data push the table out of the cache, and waiting for a record costs as much as its sum.
    prefetch(reinterpret_cast<const char*>(&record + kStretchesAhead * pitch));
    const std::uint64_t found = checksum ? checksum : 1;
    const std::uint64_t known = record.load(std::memory_order_relaxed);
    if (known == 0) record.store(found, std::memory_order_relaxed);
    return known == found || known == 0;
  }
};

class ColumnWatch {
 public:
  const View& source() const { return source_; }
  Index rows() const { return rows_; }
  bool seen_to_change() const { return *changed_; }

  bool is_due(Call call) const {
    return call == kNoCall ||
           (call != kUnwatchedCall && checked_in_.load(std::memory_order_relaxed) != call);
  }
  void mark_checked(Call call) { checked_in_.store(call, std::memory_order_relaxed); }

  Checksums records() const { return records_; }
  void check(Index stretch, std::uint64_t checksum) {
    if (!records_.match(stretch, checksum)) fail();
  }
  // The same, for a reader that does not hold the whole stretch.
  void read_and_check(Index stretch);
  [[noreturn]] void fail();

 private:
  friend class Watch;

  View source_;
  Index rows_ = 0;
  std::atomic<std::uint64_t> only_record_{0};  // so that few rows need no table
  Checksums records_{&only_record_, 0};
  std::atomic<Call> checked_in_{kNoCall};
  std::atomic<bool>* changed_ = nullptr;
};

// The watches of some columns. It must outlive their views.
class Watch {
 public:
  Watch(Index rows, Index columns);

  // `view`, watched as the column at `position`.
  View attach(Index position, View view);

 private:
  struct Free {
    void operator()(void* memory) const { std::free(memory); }
  };

  Index rows_, width_;
  std::unique_ptr<ColumnWatch[]> columns_;
  std::unique_ptr<std::atomic<std::uint64_t>, Free> records_;  // by stretch, then by column
  std::atomic<bool> changed_{false};
};

// Reads every watched value beneath these columns, which may differ in length.
void verify(const Columns& columns);
void verify_sources(std::vector<ColumnWatch*> watches);

// Whether a read has found a change beneath these columns, or in one that is watched with them.
bool seen_to_change(const Columns& columns);

}  // namespace hetfast
