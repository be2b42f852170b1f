// The common ways to derive columns from others.
#pragma once

#include <utility>

#include "engine/columns.hpp"
#include "engine/exp_log.hpp"

namespace hetfast {

namespace detail {
template <class Function, std::size_t... kInput>
Rule rowwise_rule(Function function, std::index_sequence<kInput...>) {
  return by_value([function](Inputs in, Outputs out, Index count) {
    const double* const from[] = {in[kInput]...};
    const Function local = function;  // a copy cannot alias the output
    double* const to = out[0];
    for (Index i = 0; i < count; i += Lanes::kCount) {
      Lanes(local(Lanes::load(from[kInput] + i)...)).store(to + i);
    }
  });
}
}  // namespace detail

// One column: function(a, b, ...) of the values in each row, a packet of rows at a time. The
// function may capture nothing but doubles, by value, since its bytes travel to other processes.
template <class Function, class... Each>
Column rowwise(Function function, const Each&... inputs) {
  return {derived_node({inputs...}, 1,
                       detail::rowwise_rule(function, std::index_sequence_for<Each...>()))};
}

// The square of a column that is nowhere negative. As weights it costs nothing: `square_root` gives
// the column back.
Column square_of(const Column& root);

// The square root of one column, or of none.
Columns square_root(const Columns& weights);

// 2 ln max(|x|, floor), and the indicator of |x| > floor.
Column log_square(const Column& x, double floor);
Column exceeds(const Column& x, double floor);

// (column - shift) * factor for each column. `shifts` may be empty, and `factor` none. A column
// that would not change is passed through at no cost.
Columns shift_and_scale(const Columns& columns, const Vector& shifts, const Columns& factor);

// AC. Trailing zeros in the columns of C are skipped, so a triangular C costs half.
Columns transform(const Columns& columns, const Matrix& coefficients);

// The squared length of each row of AC.
Column squared_row_norms(const Columns& columns, const Matrix& coefficients);

}  // namespace hetfast
