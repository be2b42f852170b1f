// Regression whose errors follow u[t] = rho[0] u[t-1] + ... + rho[p-1] u[t-p] + white noise.
#pragma once

#include "engine/convergence.hpp"
#include "engine/inspect.hpp"

namespace hetfast {

// Stored, finite columns of one piece whose rows are consecutive periods.
class TimeSeries {
 public:
  // `keep_first` is the Prais-Winsten form, for one lag and |rho| < 1.
  TimeSeries(Columns columns, bool keep_first);

  // x[t] - rho[0] x[t-1] - ... for t from p on, derived from lagged views. A kept first row comes
  // last, because the solver takes its sample from the first piece.
  Columns whitened(const Vector& rho) const;

  const Columns& columns() const { return columns_; }
  bool admits(const Vector& rho) const;
  // The largest absolute value in each column.
  Vector peaks() const { return range_.maximum.cwiseMax(-range_.minimum); }

 private:
  Column without_first_rows(Index j, const Vector& rho) const;
  Column with_first_row(Index j, double rho) const;

  Columns columns_;
  ColumnScan range_;
  bool keep_first_;
};

struct AutoregressionPath {
  std::vector<Vector> params;  // of each fit
  std::vector<Vector> rho;     // the start, then each update
  // `singular`: the residuals do not identify rho. `collapse`: the series does not admit the last.
  Outcome outcome = Outcome::iteration_limit;
};

// Alternates least squares on the whitened [X y] with Yule-Walker estimates from y - Xb.
AutoregressionPath iterate_autoregression(const TimeSeries& series, const Vector& start,
                                          StoppingRule rule);

}  // namespace hetfast
