// Conley (1999): the products of the scores of every two places that lie within a cutoff.
#pragma once

#include "sandwich/places.hpp"

namespace hetfast {

enum class SpatialKernel { uniform, bartlett };

struct SpatialMeat {
  Matrix products;
  double pairs;  // within the cutoff, in both orders, and with each place paired with itself
  Index places = 0;
};

// Coordinates are in degrees, and `cutoff` is an angle in radians. Any thread count gives the same
// bits.
SpatialMeat conley_meat(const Column& latitude, const Column& longitude, const Columns& scores,
                        double cutoff, SpatialKernel kernel);

}  // namespace hetfast
