// The density of the standardised shocks, which have mean zero and variance one.
#pragma once

#include <string_view>
#include <vector>

#include "volatility/constraints.hpp"
#include "volatility/jet.hpp"

namespace hetfast {

struct Density {
  // Whatever depends on the shape parameters alone.
  using Constants = std::vector<Jet>;

  std::string_view name;
  std::vector<double> start, lower, upper;  // one for each shape parameter
  bool is_symmetric;
  bool has_kink;  // at zero, where it bends as |z| to the power of its first parameter
  // Whether it is Student's t, or without a parameter the limit of that: the first-order kernel's.
  bool is_student_or_limit;
  // The density with a parameter less, if there is one, and the value of the last parameter at
  // which this is that one, or is as close as its bounds allow.
  const Density* nested;
  double nested_at;
  Constants (*prepare)(const Jet* shape);
  Jet (*log_density)(const Jet& z, const Constants& constants);
  double (*mode)(const Constants& constants);

  Index size() const { return static_cast<Index>(start.size()); }
};

const Density& density_named(std::string_view name);

// E[ss'] for s = the derivatives of a date's log likelihood by the shock (in units of the
// volatility), by the log variance, and by each shape parameter.
Matrix score_moments(const Density& density, const double* shape);

}  // namespace hetfast
