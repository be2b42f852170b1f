// A few weighted rows that stand for them all. Where the `linear` or `squared` form presses the
// variance towards zero, a climb takes many steps, and these rows make the steps cheap.
#pragma once

#include <optional>

#include "engine/cross_products.hpp"
#include "scedastic/model.hpp"

namespace hetfast {

class Sketch {
 public:
  // Evenly spaced rows; nothing if the model is too small to gain, or its data are in shards.
  // A `fine` one has a fixed share of the rows, and exists only where that is many more.
  static std::optional<Sketch> of(const VarianceModel& model, bool fine = false);

  // Adds every row whose index is small under `variance`, since those decide the maximum. Returns
  // false if they are too many.
  bool add_edge(const VarianceModel& model, const Vector& variance);

  // An estimate of moments(request).
  Moments gather(const MomentRequest& request) const;

 private:
  std::vector<std::int64_t> bulk_, edge_;
  double bulk_weight_ = 1.0;
};

}  // namespace hetfast
