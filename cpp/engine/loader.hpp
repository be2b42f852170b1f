// Brings a few hundred rows of the stored columns into cache, as doubles.
#pragma once

#include "engine/columns.hpp"
#include "engine/simd.hpp"

namespace hetfast {

// The memory that the next tile will read, in pieces as long as one column of a tile. Kernels
// prefetch these while they compute, so that reading and arithmetic overlap.
class Lookahead {
 public:
  void clear(const void* fallback) {
    pieces_.clear();
    used_ = 0;
    fallback_ = static_cast<const char*>(fallback);
  }
  void add(const char* piece) { pieces_.push_back(piece); }
  const char* take() { return used_ < pieces_.size() ? pieces_[used_++] : fallback_; }
  // The cache line of every piece that holds this row.
  HETFAST_INLINE void fetch(Index row) const {
    for (const char* piece : pieces_) prefetch(piece + row * sizeof(double));
  }

 private:
  std::vector<const char*> pieces_;
  std::size_t used_ = 0;
  const char* fallback_ = nullptr;  // already in cache, so that kernels need no branch
};

// Writes `count` values of a view, from row `start` on, as doubles.
void convert(const View& view, Index start, Index count, double* out);

class Loader {
 public:
  // Column j is converted into buffers[j] unless it can be read in place; values[j] says where.
  Loader(const std::vector<View>& views, Outputs buffers, const double** values, Index capacity);

  void load(Index start, Index count);
  void look_ahead(Index start, Index count, Lookahead& lookahead) const;

 private:
  // Doubles that lie side by side in each row, as in a C-ordered matrix; or one other column.
  struct Run {
    View view;
    std::vector<Index> slots;
    std::vector<double*> buffers;
  };

  std::vector<Run> runs_;
  std::vector<std::pair<Index, Index>> repeats_;  // slots that view the same memory
  const double** values_;
};

}  // namespace hetfast
