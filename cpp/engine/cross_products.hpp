#pragma once

#include "engine/pass.hpp"

namespace hetfast {

// What one pass is to gather.
struct MomentRequest {
  std::vector<Columns> blocks;  // A'A of each
  Columns summed = {};
  Columns maximised = {};
  // At most one column, and the value other than zero that it is thought to hold throughout.
  Columns constant_column = {};
  double constant = 0.0;
  // A'B of each, which follow the blocks in `products`.
  std::vector<std::pair<Columns, Columns>> pairs = {};
};

struct Moments {
  std::vector<Matrix> products;
  Vector sums;
  Vector maxima;
  bool constant_holds;
};

Moments moments(const MomentRequest& request);

// A'A.
Matrix cross_products(const Columns& columns);

// Sums over t of (x[t] - centre)(x[t - lag] - centre), for lag 0 to max_lag.
Vector lag_products(const double* series, Index length, double centre, Index max_lag);

}  // namespace hetfast
