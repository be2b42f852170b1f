// The caller's weights: analytic ones divide a row's variance, and frequency ones repeat the row.
// Either kind multiplies the weight 1 / v of the mean's regression.
#pragma once

#include "engine/derived.hpp"
#include "linear/least_squares.hpp"

namespace hetfast {

class RowWeights {
 public:
  // They are those of the regression that the model starts from.
  RowWeights(const LeastSquares& ols, bool frequency)
      : given_(ols.weights()),
        frequency_(frequency && !given_.empty()),
        observations_(frequency_ ? ols.weight_sum() : static_cast<double>(ols.rows())) {}

  bool are_counts() const { return frequency_; }
  double observations() const { return observations_; }

  // Each of these is one column, or none.
  const Columns& given() const { return given_; }
  Columns copies() const { return frequency_ ? given_ : Columns{}; }
  Columns precisions() const { return frequency_ ? Columns{} : given_; }

  // A residual as it would be at an analytic weight of one.
  Column whitened(const Column& residual) const {
    return shift_and_scale({residual}, {}, square_root(precisions()))[0];
  }
  // Terms of one copy of a row, scaled so that their sums, or their cross-products, count them all.
  Columns for_sums(const Columns& terms) const { return shift_and_scale(terms, {}, copies()); }
  Columns for_products(const Columns& terms) const {
    return shift_and_scale(terms, {}, square_root(copies()));
  }
  // One copy's part of what belongs to a whole row.
  Column per_copy(const Column& whole) const {
    if (!frequency_) return whole;
    return rowwise([](Lanes value, Lanes count) { return value / count; }, whole, given_[0]);
  }

 private:
  Columns given_;
  bool frequency_;
  double observations_;
};

}  // namespace hetfast
