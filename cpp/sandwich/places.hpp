// The distinct places among some rows, and a tree of boxes over them.
//
// A place is a point on the unit sphere, so neither the date line nor a pole is a special case. The
// order of the places, along a Z curve in latitude and longitude, only keeps the boxes small.
#pragma once

#include "engine/columns.hpp"
#include "engine/large_arrays.hpp"

namespace hetfast {

inline constexpr double kHalfTurn = 3.14159265358979323846;

class Places {
 public:
  static constexpr Index kLeafPlaces = 32;

  // The places from `first` up to `stop`. The box after this one is its first half, and `after` is
  // the next that is no part of it.
  struct Box {
    double low[3], high[3];
    std::int32_t first, stop, after;

    bool is_leaf() const { return stop - first <= kLeafPlaces; }
  };

  // In degrees. Longitudes are from -180 to 360.
  Places(const Column& latitude, const Column& longitude);

  Index count() const { return count_; }
  // Each row's place.
  const Column& codes() const { return codes_; }
  // A packet may be loaded from any place.
  const double* axis(int which) const { return axes_[which].data(); }
  const std::vector<Box>& boxes() const { return boxes_; }

 private:
  void add_boxes(const std::uint64_t* keys, std::int32_t first, std::int32_t stop);

  Index count_ = 0;
  Column codes_;
  LargeArray<double> axes_[3];
  std::vector<Box> boxes_;
};

}  // namespace hetfast
