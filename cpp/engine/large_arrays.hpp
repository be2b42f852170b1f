// Memory with an entry for each row or level. Huge pages spare it most of its page faults, and
// spare reads at random a miss in the address cache.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <vector>

#include "engine/pool.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace hetfast {

inline constexpr std::size_t kHugePage = 1 << 21;

// To be called before the memory is first written.
inline void prefer_huge_pages([[maybe_unused]] void* start, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  if (std::align(kHugePage, kHugePage, start, bytes)) {
    madvise(start, bytes / kHugePage * kHugePage, MADV_HUGEPAGE);
  }
#endif
}

template <class Value>
void reserve_large(std::vector<Value>& values, std::size_t count) {
  values.reserve(count);
  prefer_huge_pages(values.data(), count * sizeof(Value));
}

// The threads share the clearing, most of which is the system's as each page is first written.
inline Matrix large_zeros(Index rows, Index columns) {
  constexpr Index kAtOnce = 2 * kHugePage / sizeof(double);
  Matrix zeros(rows, columns);
  prefer_huge_pages(zeros.data(), zeros.size() * sizeof(double));
  parallel_for((zeros.size() + kAtOnce - 1) / kAtOnce, thread_count(), [&](int, Index piece) {
    const Index first = piece * kAtOnce;
    std::fill_n(zeros.data() + first, std::min(kAtOnce, zeros.size() - first), 0.0);
  });
  return zeros;
}

// It starts on a cache line, and is not initialised.
template <class Value>
class LargeArray {
 public:
  explicit LargeArray(Index size = 0) {
    std::size_t bytes = size * sizeof(Value);
    const std::size_t alignment = bytes >= kHugePage / 2 ? kHugePage : 64;
    bytes = (bytes + alignment - 1) / alignment * alignment;
    std::size_t room = bytes + alignment;
    memory_.reset(new char[room]);
    void* start = memory_.get();
    data_ = static_cast<Value*>(std::align(alignment, bytes, start, room));
    prefer_huge_pages(data_, bytes);
  }

  Value* data() const { return data_; }
  Value& operator[](Index position) const { return data_[position]; }

 private:
  std::unique_ptr<char[]> memory_;
  Value* data_;
};

}  // namespace hetfast
