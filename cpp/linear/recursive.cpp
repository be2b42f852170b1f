#include "linear/recursive.hpp"

#include "engine/take_rows.hpp"
#include "engine/visit_rows.hpp"

namespace hetfast {
namespace {

// Gentleman's rotations without square roots: [X y]'[X y] is U'DU, with U unit upper triangular.
// Updating the inverse of X'X instead would never recover the digits lost on the first rows.
class RotatedRows {
 public:
  RotatedRows(Index regressors, double ridge)
      : count_(regressors),
        diagonal_(Vector::Constant(regressors, ridge)),
        upper_(Matrix::Zero(regressors + 1, regressors)) {}

  // Leaves the prediction error in the last place of `row`, and returns the weight left to it.
  double add(double* row) {
    double weight = 1.0;
    for (Index j = 0; j < count_ && weight > 0.0; ++j) {
      const double pivot = row[j], grown = diagonal_[j] + weight * pivot * pivot;
      if (grown == 0.0) continue;
      const double kept = diagonal_[j] / grown, taken = weight * pivot / grown;
      diagonal_[j] = grown;
      weight *= kept;
      double* const upper = upper_.col(j).data();
      for (Index i = j + 1; i <= count_; ++i) {
        const double value = row[i];
        row[i] = value - pivot * upper[i];
        upper[i] = kept * upper[i] + taken * value;
      }
    }
    return weight;
  }

  void solve(double* params) const {
    for (Index j = count_ - 1; j >= 0; --j) {
      double value = upper_(count_, j);
      for (Index i = count_ - 1; i > j; --i) value -= upper_(i, j) * params[i];
      params[j] = value;
    }
  }

 private:
  Index count_;
  Vector diagonal_;
  Matrix upper_;  // transposed, so that a rotation runs along memory
};

}  // namespace

RecursiveFit recursive_least_squares(const Columns& columns, double ridge, Index first) {
  const Index rows = rows_in_one_piece(columns), regressors = width(columns) - 1;
  require(regressors > 0 && first < rows && ridge >= 0.0, "the recursion cannot start");
  RecursiveFit fit{Vector(rows), Vector(rows), Matrix(regressors, first < 0 ? 0 : rows)};
  if (first > 0) fit.params.leftCols(first).setConstant(kNaN);
  RotatedRows rotated(regressors, ridge);
  Vector row(regressors + 1);
  Index place = 0;
  visit_rows(columns, [&](Inputs values, Index count) {
    for (Index i = 0; i < count; ++i, ++place) {
      for (Index j = 0; j <= regressors; ++j) row[j] = values[j][i];
      fit.shares[place] = rotated.add(row.data());
      fit.errors[place] = row[regressors];
      if (first >= 0 && place >= first) rotated.solve(fit.params.col(place).data());
    }
  });
  return fit;
}

double partial_sum_peak(const Column& column) {
  rows_in_one_piece({column});
  double sum = 0.0, peak = 0.0;
  visit_rows({column}, [&](Inputs values, Index count) {
    for (Index i = 0; i < count; ++i) {
      sum += values[0][i];
      peak = std::max(peak, std::abs(sum));
    }
  });
  return peak;
}

}  // namespace hetfast
