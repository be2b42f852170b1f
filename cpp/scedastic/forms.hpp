// A form says how the variance v depends on the index z'g. Every method is written on this alone.
#pragma once

#include "engine/columns.hpp"

namespace hetfast {

enum class FormName { exp };

struct VarianceForm {
  Column (*precision_root)(const Column& index);  // 1 / sqrt(v)
  Column (*log_variance)(const Column& index);
  // v' / v. Null where it is one: then the information about g is the same everywhere.
  Column (*slope)(const Column& index);
  double curvature;  // v v'' / v'^2

  double (*index_of)(double variance);
  double (*variance_of)(double index);

  // A function of the residual whose expectation is the index, under normality. A residual below
  // `floor` counts as `floor` where zero would give infinity.
  Column (*response)(const Column& residual, double floor);
};

const VarianceForm& variance_form(FormName name);

}  // namespace hetfast
