// Least squares on every window of consecutive rows, in time that does not grow with the window.
#pragma once

#include <cstdint>
#include <functional>

#include "engine/columns.hpp"

namespace hetfast::rolling {

enum class Errors { none, classical, hc0, hc1, hc2, hc3 };

// Python's messages follow this order.
enum class Status : std::uint8_t {
  fitted,
  filling,  // the group has not yet had enough rows
  too_few,
  collinear,
  exact,
  collinear_and_exact,
  lone_row,  // one of leverage 1, under HC2 or HC3
  out_of_range,
  unsettled  // double precision was not enough; never reported
};

struct Problem {
  Columns columns;  // stored ones: the regressors but the constant, then the response
  Columns weights;  // one, or none
  Index constant_position = -1;
  double constant = 1.0;
  const std::int64_t* order = nullptr;  // the rows by group and time; null if they are so already
  std::vector<std::int64_t> bounds;     // in that order: each group's start, then the end
  Index window = 0;
  Index min_nobs = 0;
  bool expanding = false;
  Errors errors = Errors::classical;

  bool has_constant() const { return constant_position >= 0; }
  Index regressors() const { return width(columns) - 1 + has_constant(); }
  Index row_at(Index place) const { return order ? order[place] : place; }
};

// A row for each row of the data, in C order. Any but `status` may be null.
struct Tables {
  Status* status;
  double *params, *std_errors, *covariance;
  double *nobs, *df_resid, *ssr, *centered_tss, *uncentered_tss, *log_weights;
};

// A row with NaN or a weight of zero keeps its place in the windows and adds nothing to them.
// `report`, if any, is told on the caller's thread how many more rows are done.
void fit_windows(const Problem& problem, const Tables& tables,
                 const std::function<void(Index)>& report);

}  // namespace hetfast::rolling
