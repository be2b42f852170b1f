#pragma once

#include <Eigen/Core>
#include <limits>
#include <stdexcept>

namespace hetfast {

using Index = Eigen::Index;
using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
inline constexpr double kLogOfTwo = 0.69314718055994530942;
inline constexpr double kLogTwoPi = 1.8378770664093454836;

// A pass met NaN or infinity, or its sums left the range of a double.
struct NonFiniteError : std::runtime_error {
  NonFiniteError() : std::runtime_error("a value is NaN, infinite, or out of range once squared") {}
};

// A watched column no longer holds the values that it did when first read.
struct DataChangedError : std::runtime_error {
  DataChangedError()
      : std::runtime_error(
            "The data were changed in place after the model read them, and this value needs the "
            "rows as they were. Call fit() again, or give the model a copy of the data.") {}
};

// What was asked for has a value for each row, or needs them in order, and the rows are in shards.
struct NeedsRowsError : std::runtime_error {
  NeedsRowsError()
      : std::runtime_error(
            "This needs every row in memory, but the data are in shards (Parquet or Dask), from "
            "which only summaries are gathered. Fit data in memory instead or, for values by row, "
            "call predict() on one part of the data at a time.") {}
};

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

}  // namespace hetfast
