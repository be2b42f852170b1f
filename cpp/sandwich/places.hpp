// The distinct places among some rows, and a tree of boxes over them.
//
// A place is a point on the unit sphere, so neither the date line nor a pole is a special case. The
// order of the places, along a Z curve in latitude and longitude, only keeps the boxes small.
#pragma once

#include "engine/columns.hpp"
#include "engine/large_arrays.hpp"

namespace hetfast {

inline constexpr double kHalfTurn = 3.14159265358979323846;

// Each row's point on the unit sphere, from degrees.
Columns unit_vectors(const Column& latitude, const Column& longitude);

// Latitudes in degrees. The places from `south` up to `north` are the band's own. Those from there
// up to `margin` are only their neighbours, and come last.
struct Band {
  double south, north, margin;
};

class Places {
 public:
  static constexpr Index kLeafPlaces = 32;

  // The places from `first` up to `stop`. The box after this one is its first half, and `after` is
  // the next that is no part of it.
  struct Box {
    double low[3], high[3];
    std::int32_t first, stop, after;
    bool is_leaf;
  };

  // In degrees. Longitudes are from -180 to 360.
  Places(const Column& latitude, const Column& longitude, Band band);

  Index count() const { return count_; }
  Index own_count() const { return own_count_; }
  // Each row's place, or `count` if it is outside the band and its margin.
  const Column& codes() const { return codes_; }
  // A packet may be loaded from any place.
  const double* axis(int which) const { return axes_[which].data(); }
  const std::vector<Box>& boxes() const { return boxes_; }

 private:
  void add_boxes(const std::uint64_t* keys, std::int32_t first, std::int32_t stop);

  Index count_ = 0, own_count_ = 0;
  Column codes_;
  LargeArray<double> axes_[3];
  std::vector<Box> boxes_;
};

}  // namespace hetfast
