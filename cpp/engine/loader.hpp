// Brings a few hundred rows of the stored columns into cache, as doubles.
#pragma once

#include "engine/columns.hpp"
#include "engine/simd.hpp"
#include "engine/small_vector.hpp"
#include "engine/watch.hpp"

namespace hetfast {

// Writes `count` values of a view, from row `start` on, as doubles.
void convert(const View& view, Index start, Index count, double* out);

class Loader {
 public:
  // Column j is converted into buffers[j] unless it can be read in place; values[j] says where.
  // The views must outlive the loader. It checks those whose watch is due in `call`.
  Loader(const SmallVector<const View*>& views, Outputs buffers, const double** values,
         Index capacity, Call call);

  // `more_follows` promises a full tile after this one. Some of that is fetched here, and the
  // lookahead lists the rest.
  void load(Index start, Index count, bool more_follows);
  Lookahead& lookahead() { return lookahead_; }
  // False if a stored column's buffer is filled only once, or serves another column too.
  bool refills(Index slot) const;

  // Columns that are read in place are checked most cheaply by the first loop that reads them. This
  // offers a linear combination of some slots as that loop. If it accepts, `combine` must follow
  // each load, and returns whether it computed the combination.
  bool check_while_combining(const Index* slots, const Vector& coefficients);
  bool combine(Inputs columns, double* out);

 private:
  // Doubles that lie side by side in each row, as in a C-ordered matrix; or one other column.
  struct Run {
    const View* view;
    Index first, columns;  // in slots_ and buffers_
  };

  // A column of adjacent doubles. It is copied only where it needs padding.
  struct InPlace {
    const double* values;
    double* buffer;
    Index slot;
  };

  // Slots that view the same memory.
  struct Repeat {
    Index slot, original;
  };

  // A watch to satisfy, and the slot whose values serve it.
  struct Check {
    ColumnWatch* watch;
    Checksums records;  // the watch's, copied since the data push the watch out of the cache
    Index slot, place;  // the place is in slots_
    Index term = -1;    // in the combination, if that takes the checksum

    void require(Index stretch, std::uint64_t checksum) const {
      if (!records.match(stretch, checksum)) watch->fail();
    }
  };

  void check(Index start, Index count);
  void check_stretch(Index stretch, Index offset, Index length);
  void look_ahead(const Run& run, Index start, Index count, Index fetched);

  SmallVector<InPlace> in_place_;
  SmallVector<Run> runs_;
  SmallVector<Index> slots_;
  SmallVector<double*> buffers_;
  SmallVector<const char*> pieces_;
  Lookahead lookahead_;
  SmallVector<Repeat> repeats_;
  const double** values_;
  SmallVector<Check> checks_;
  SmallVector<std::uint64_t> sums_;  // as slots_: a checksum taken while transposing, or zero
  const Check* rider_ = nullptr;  // on a column read in place, and taken while transposing others
  Index last_stretch_read_ = -1;
  const double* coefficients_ = nullptr;  // of the combination
  Index terms_ = 0;
  Index stretch_to_combine_ = -1;  // if the tile is one whole stretch, and there is a combination
};

}  // namespace hetfast
