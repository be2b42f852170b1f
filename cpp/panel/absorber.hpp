// Takes fixed effects out of columns. The factor with the most levels is removed exactly; the
// others are found by conjugate gradients. The effects are kept, and subtracted inside each tile.
#pragma once

#include <functional>
#include <memory>

#include "engine/columns.hpp"
#include "engine/convergence.hpp"
#include "linear/least_squares.hpp"

namespace hetfast {

// A coefficient for each level. A factor with slopes is several of these terms in a row, on the
// same codes: its effect, if it has one, and then a term for each loading of its `slope_basis`.
struct Factor {
  Column codes;  // each row's level, a whole number below `levels`
  Index levels;
  Columns loading = {};  // one column that the coefficient multiplies, or none
};

bool has_slopes(const std::vector<Factor>& factors);

// Whether `term` is a further slope of the factor of `before`.
bool continues(const Factor& before, const Factor& term);

struct Absorbed {
  Columns columns;  // less their effects
  // For each factor, a column for each level.
  std::vector<std::shared_ptr<const Matrix>> effects;
  // The gradient is the largest relative residual.
  Convergence convergence;
  // One of `columns`, with tables of its own: reading it does not compute the others.
  std::function<Column(Index)> alone;
};

class GroupBases;

class Absorber {
 public:
  // Every level must occur. `weights` is one column of positive values, or none.
  Absorber(std::vector<Factor> factors, Columns weights);

  // The same factors, with the same loadings, under other weights.
  Absorber reweighted(Columns weights) const;

  // Throws NonFiniteError at a value that is not finite. What is left of a column that the effects
  // explain counts as rounding noise in least squares, whatever its units.
  Absorbed absorb(const Columns& columns) const;

  const std::vector<Factor>& factors() const;
  const Columns& weights() const;

  // The number of levels beside those of the largest factor.
  Index other_levels() const;
  // The rank of all the dummies together; -1 if there are many other levels, and slopes or three
  // or more factors.
  Index rank() const;
  // Their hat diagonal; under frequency weights, that of one copy of the row.
  Column leverage(bool frequency) const;
  // It needs other_levels() <= kFewLevels and, for several factors with slopes, rows in memory.
  bool has_leverage() const;

  static constexpr Index kFewLevels = 2000;

 private:
  friend class LevelSolver;
  struct State;
  explicit Absorber(std::shared_ptr<const State> state) : state_(std::move(state)) {}
  std::shared_ptr<const State> state_;
};

// Solves D'WD a = s, time after time, for an absorber's dummies D and weights W. A table has a row
// for each s, and a column for each level of each factor in turn.
class LevelSolver {
 public:
  explicit LevelSolver(const Absorber& absorber);
  ~LevelSolver();

  // To about the share `fall` of the solution's norm, or to rounding: `size` is that of the sum of
  // squares of a column whose weighted sums are s. Throws NonFiniteError if it does not get there.
  Matrix solve(Matrix sums, double size, double fall);

 private:
  // Not the absorber itself, which would keep its column of weights alive.
  struct Others;
  Matrix main_means(const Matrix& sums, Vector& between) const;

  Index before_ = 0;  // the levels of the factors before the largest
  Vector group_weights_;
  std::shared_ptr<const GroupBases> bases_;
  std::unique_ptr<Others> others_;
};

// The rows that are alone in a level, or become so once such rows are dropped; rising. A row whose
// count is above one is never alone. `counts` is one column, or none.
std::vector<std::int64_t> find_singletons(const std::vector<Factor>& factors,
                                          const Columns& counts);

// Whether each level of `inner` lies within one level of `outer`.
bool is_nested(const Factor& inner, const Column& outer);

}  // namespace hetfast
