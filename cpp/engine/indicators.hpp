// The dummies of a factor, kept as its codes. In a tile they are columns like any other, but sums
// and products that recognise them take time for each factor rather than for each level.
#pragma once

#include <optional>

#include "engine/columns.hpp"

namespace hetfast {

// One where `codes` equals `level` and zero elsewhere, times `multiplier`: one column, or none.
Column indicator(const Column& codes, Index level, const Columns& multiplier);

inline bool is_indicator(const Column& column) { return column.node->level >= 0; }

// The columns with each indicator written out, for code that reads rows without tiles.
Columns with_indicators_stored(Columns columns);

// Multiplies indicators by one column. Those that shared a multiplier still do.
class IndicatorScaler {
 public:
  explicit IndicatorScaler(Column factor) : factor_(std::move(factor)) {}
  Column operator()(const Column& column);

 private:
  Column factor_;
  std::vector<std::pair<Column, Column>> products_;  // a multiplier, and that times the factor
};

// Some columns, sorted into families of indicators and the rest.
class SparseColumns {
 public:
  // Nothing unless enough of them are indicators to gain by it.
  static std::optional<SparseColumns> of(const Columns& columns);

  const Columns& dense() const { return dense_; }

  // A'A, given that of dense().
  Matrix cross_products(const Matrix& of_dense) const;
  // AC.
  Columns transform(const Matrix& coefficients) const;
  // a'Ma for each row a. M is positive semi-definite.
  Column quadratic_form(Matrix middle) const;

 private:
  // Indicators with the same codes and multiplier, of which a row has at most one.
  struct Family {
    Columns inputs;                // the codes, and any multiplier
    std::vector<Index> positions;  // of each level's column, or -1; the last is for all others
  };
  struct Layout;

  Layout layout() const;
  Columns with_families(Columns first) const;

  Index width_ = 0;
  Columns dense_;
  std::vector<Index> dense_positions_;
  std::vector<Family> families_;
};

}  // namespace hetfast
