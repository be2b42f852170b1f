// What a process's curves of lag weights add to the derivatives. The channels and the adjoints are
// known at every date before the forward sweep, so the long sums are taken over the whole series.
#pragma once

#include "volatility/convolution.hpp"
#include "volatility/recursion.hpp"

namespace hetfast {

struct CurveSlopes {
  CurveSlopes(const VolatilityModel& model, const Vector& params, const Filtered& path,
              const Vector& adjoints);

  struct Channel {
    Index channel;
    std::vector<Index> moved_by;  // the process's parameters on which its weights depend
    // What the channel at each date is worth to the likelihood; then the derivatives of that.
    Matrix worth;
    Vector tails;         // the weight that each early date puts on the time before the sample
    Dual worth_of_tails;  // the sum of those times the adjoints
  };

  std::vector<Channel> channels;
  // By each of the first parameters, with the channels held still: the derivative of each state,
  Matrix direct;
  // and the sum of the states' second derivatives times their adjoints.
  Dual weighted;
};

}  // namespace hetfast
