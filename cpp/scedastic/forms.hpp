// A form says how the variance v depends on the index z'g. Every method is written on this alone.
#pragma once

#include "engine/columns.hpp"

namespace hetfast {

// The `power` form is `exp` on the logs of z.
enum class FormName { exp, linear, squared };

struct VarianceForm {
  // 1 / sqrt(v) and ln v. Neither is finite where the index is outside the form's range.
  Column (*precision_root)(const Column& index);
  Column (*log_variance)(const Column& index);
  // v' / v. Null where it is one: then the information about g is the same everywhere.
  Column (*slope)(const Column& index);
  double curvature;  // v v'' / v'^2
  double (*index_of)(double variance);

  // A function of the residual whose expectation is the index, under normality. A residual below
  // `floor` counts as `floor` where zero would give infinity.
  Column (*response)(const Column& residual, double floor);
  double response_variance;  // times the squared slope

  // A failure to converge is put down to any variance below this share of the OLS variance.
  double vanishing_share;

  bool is_logarithmic() const { return slope == nullptr; }
  // The slope as one column, or none where it is one.
  Columns slopes(const Column& index) const { return slope ? Columns{slope(index)} : Columns{}; }
};

const VarianceForm& variance_form(FormName name);

}  // namespace hetfast
