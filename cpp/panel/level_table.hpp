#pragma once

#include <algorithm>
#include <memory>
#include <new>

#include "engine/types.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace hetfast {

// Doubles that are read at random. They start on a cache line, and a large table asks for huge
// pages: without them nearly every read also misses the address cache.
class LevelTable {
 public:
  explicit LevelTable(Index size) : size_(size) {
    constexpr std::size_t kHugePage = 1 << 21;
    std::size_t bytes = size * sizeof(double);
    const std::size_t alignment = bytes >= kHugePage / 2 ? kHugePage : 64;
    bytes = (bytes + alignment - 1) / alignment * alignment;
    std::size_t room = bytes + alignment;
    memory_.reset(new char[room]);
    void* start = memory_.get();
    data_ = static_cast<double*>(std::align(alignment, bytes, start, room));
#ifdef MADV_HUGEPAGE
    if (alignment == kHugePage) madvise(data_, bytes, MADV_HUGEPAGE);
#endif
  }

  // The matrix's columns, each padded with zeros to `pitch` values.
  LevelTable(const Matrix& values, Index pitch) : LevelTable(pitch * values.cols()) {
    for (Index j = 0; j < values.cols(); ++j) {
      double* const entry = data_ + j * pitch;
      std::fill(std::copy_n(&values(0, j), values.rows(), entry), entry + pitch, 0.0);
    }
  }

  double* data() const { return data_; }
  Index size() const { return size_; }

 private:
  Index size_;
  std::unique_ptr<char[]> memory_;
  double* data_;
};

}  // namespace hetfast
