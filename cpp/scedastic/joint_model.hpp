// Variance models that only the whole likelihood can estimate: Student's t errors, a variance that
// is a power of the mean, and a function of the caller's own. The mean has no absorbed effects.
#pragma once

#include <functional>

#include "scedastic/errors.hpp"
#include "scedastic/likelihood.hpp"

namespace hetfast {

// The variance is multiplied by (mean / typical)^power, so the mean must keep the sign of
// `typical`.
struct MeanPower {
  Column endog;
  double typical;
};

// In place of the form. Gives ln v, its derivatives by each parameter, and the lower triangle of
// its second derivatives, row by row; or nothing where the parameters are out of range.
struct OwnFunction {
  Index parameters;
  std::function<std::optional<Columns>(const Vector&)> evaluate;
};

// `Parameters::variance` holds the form's or the function's, then any power, then any tail.
class JointModel final : public Objective {
 public:
  JointModel(VarianceModel base, bool student, std::optional<MeanPower> power,
             std::optional<OwnFunction> own);

  const VarianceModel& model() const override { return base_; }
  Likelihood evaluate(const Parameters& at, const Sketch* sketch) const override;
  std::optional<Vector> quick_score(const Parameters& at) const override;
  std::optional<Parameters> rebased(const Parameters& at) const override;

  bool is_student() const { return student_; }
  bool has_own_function() const { return own_.has_value(); }
  // The point of the base model, with a power of zero and moderate tails.
  Parameters extended(Parameters at) const;

  // In the caller's units the parameters are the mean's, the variance's, any power and any nu.
  Parameters from_callers_units(const Vector& values) const;
  Vector var_params(const Vector& variance) const;
  Matrix var_params_slopes(const Vector& variance) const;

  // The root of each row's weight in a regression of the mean.
  Column weight_root(const Parameters& at) const;
  // Those of one copy of each row, as working columns and their matrix to the parameters.
  std::pair<Columns, Matrix> row_scores(const Parameters& at) const;

 private:
  struct RowTerms;
  std::optional<RowTerms> row_terms(const Parameters& at) const;
  std::optional<double> tail(const Vector& variance) const;
  Index form_size() const { return own_ ? own_->parameters : base_.z_fit().rank(); }
  Matrix to_parameters(const Parameters& at) const;

  VarianceModel base_;
  bool student_;
  std::optional<MeanPower> power_;
  std::optional<OwnFunction> own_;
};

}  // namespace hetfast
