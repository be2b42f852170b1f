// A date's log likelihood and news, as jets in the few variables that they depend on directly: the
// state, the residual y - x'b, and the in-mean, shape and density parameters.
#pragma once

#include "volatility/recursion.hpp"

namespace hetfast {

inline constexpr int kStateVariable = 0;
inline constexpr int kResidualVariable = 1;
inline constexpr int kFirstOwnVariable = 2;

struct TileTerms {
  Index count = 0;  // of the dates in the tile
  Jet shock, log_variance, log_likelihood;
  Values precision_root = nullptr;
  std::vector<Jet> channels;
};

class DateTerms : public TileTerms {
 public:
  // Under a power below one the news has an unbounded slope, and the smallest shock would pass for
  // exact knowledge of the mean. If `blunt`, a shock within about a standard error of the mean from
  // zero, whose sign is in doubt, gets the slope's expectation of zero.
  DateTerms(const VolatilityModel& model, const Vector& params, double log_unit, Workspace& space,
            int order, bool blunt = false);

  // Of the tile of dates from `start` on. Jets of an earlier tile are no longer valid.
  void compute(const Filtered& path, Index start, bool with_news);
  // Only the news and its first derivatives, where it depends on the residual and the shape alone.
  void compute_news(const Filtered& path, Index start);
  // Computes every tile now, with its news, and keeps them all for `compute` to hand out.
  void keep_all(const Filtered& path);
  // The channels before the sample. The backcast takes the place of the residual.
  void compute_presample(double backcast);

  std::vector<Index> positions;  // of the parameters that are variables, from kFirstOwnVariable on

 private:
  const VolatilityModel& model_;
  Workspace& space_;
  double log_unit_;
  bool blunt_;
  Jet kappa_;
  std::vector<Jet> shape_;
  Density::Constants constants_;
  std::size_t mark_;
  std::vector<TileTerms> kept_;
};

}  // namespace hetfast
