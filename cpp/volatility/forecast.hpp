// The recursions beyond a forecast's origin. A table has a column for each step ahead, and a row
// for each origin or, where there are several paths, for each path of each origin in turn.
#pragma once

#include "volatility/model.hpp"

namespace hetfast {

using Table = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using TableOut = Eigen::Ref<Table>;
using VectorIn = Eigen::Ref<const Vector>;

// Adds to `ahead` what is known of the coming states at the origins from `first` on: omega and the
// news up to the origin. `shocks` and `states` are the history, which follows `backcast` and its
// `shares`.
void add_known_states(const VolatilityModel& model, const Vector& params, VectorIn shocks,
                      VectorIn states, double backcast, Index first, TableOut ahead,
                      const std::vector<double>& shares);

// Turns the known part of the states into expected variances. Beyond one step the process must be
// linear in the variance; `negative_share` is E[z^2; z < 0].
void expect_variances(const VolatilityModel& model, const Vector& params, double negative_share,
                      TableOut ahead);

// Turns standardised `shocks` into shocks, and the known part of the states into variances.
void simulate_variances(const VolatilityModel& model, const Vector& params, TableOut shocks,
                        TableOut ahead);

// Runs each row through an autoregression. Origin i follows history[i], ..., history[i + lags - 1].
void autoregress(VectorIn coefficients, VectorIn history, TableOut rows);

// Replaces each entry by the sum of weights[j] times the entry j steps before it.
void convolve(VectorIn weights, TableOut rows);

}  // namespace hetfast
