// A model must not end below a special case of itself.
#pragma once

#include <map>
#include <set>
#include <tuple>

#include "volatility/search.hpp"

namespace hetfast {

class NestedFits {
 public:
  NestedFits(const VolatilityData& data, Backcast backcast) : data_(data), backcast_(backcast) {}

  // If `search` may have missed its highest maximum, fits the models that are nested in its own,
  // each as a fit of that model would, and climbs on from theirs. Any second search must be of the
  // same model. Nothing below `floor`, a log likelihood, is of interest.
  void rise_above(Search& search, double floor = -kInfinity);
  // Those of the nested models.
  Index evaluations() const { return evaluations_; }

 private:
  using Key = std::tuple<std::array<Index, 6>, double, std::string_view, InMean>;
  struct Maximum {
    Vector params;  // in the caller's units; empty if there is none
    bool estimates_power;
  };
  struct InnerSearch;

  static Key key_of(const VolatilityModel& model);
  void raise(Search& search, double floor, bool is_outermost);
  void write_off_within(const VolatilityModel& model);
  Vector maximum_of(InnerSearch& inner, double floor, bool bare);

  const VolatilityData& data_;
  Backcast backcast_;
  std::map<Key, Maximum> maxima_;
  std::set<Key> out_of_reach_;
  double work_ = 0.0;
  Index evaluations_ = 0;
};

}  // namespace hetfast
