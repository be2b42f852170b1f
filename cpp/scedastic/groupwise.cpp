#include "scedastic/groupwise.hpp"

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "engine/derived.hpp"
#include "engine/groups.hpp"
#include "engine/pool.hpp"
#include "scedastic/forms.hpp"
#include "scedastic/limits.hpp"

namespace hetfast {
namespace {

// Of the pooled variance: a group whose residuals are at the level of rounding.
constexpr double kRoundingShare = 1e-26;
// Below this gradient the Hessian barely changes, so its costly part is kept for as long as each
// step divides the gradient by kFastProgress.
constexpr double kSettledGradient = 1e-4;
constexpr double kFastProgress = 50;

struct HeldVariance {
  Index group;
  double factor;  // v_0 itself if the group is 0, else v_group / v_0
};

// The residuals times the caller's weights.
Column weighted(const GroupwiseModel& model, const Column& residuals) {
  return shift_and_scale({residuals}, {}, model.weights.given())[0];
}

double pooled_variance(const GroupwiseModel& model) {
  return model.ols->ssr() / model.counts.sum();
}

// `weighted_squares` is the sum of e^2 / v.
double normal_loglike(const Vector& counts, const Vector& variances, double weighted_squares) {
  DoubleDouble total = weighted_squares;
  for (Index g = 0; g < counts.size(); ++g) {
    total = total + DoubleDouble(counts[g] * (kLogTwoPi + std::log(variances[g])));
  }
  return -0.5 * total.high;
}

MeanFit try_groupwise_wls(const GroupwiseModel& model, const Vector& variances) {
  return try_weighted_mean(*model.ols, model.effects,
                           look_up(variances.cwiseInverse(), model.codes));
}

Vector groupwise_df(const GroupwiseModel& model) {
  if (!model.effects) return model.counts;
  const Column share = residual_share(model.effects->absorber, model.effects->df, model.weights);
  return group_sums(model.weights.for_sums({share}), model.codes, model.counts.size()).row(0);
}

class GroupClimb {
 public:
  GroupClimb(const GroupwiseModel& model, const std::optional<Vector>& start,
             std::optional<HeldVariance> held = {})
      : model_(model), held_(held), rows_(model.counts.sum()) {
    const LeastSquares& ols = *model.ols;
    Vector move = Vector::Zero(ols.rank());
    if (start) {
      require(start->size() == ols.params().size(), "the parameters have the wrong length");
      move = product(ols.r_factor(), *start - ols.params());
    }
    here_ = evaluate({model.ols}, std::move(move), true);
  }

  GroupwiseFit run(StoppingRule rule) {
    Convergence report;
    Outcome& outcome = report.outcome;
    outcome = model_.effects ? iterate_with_effects(rule, report) : iterate(rule, report);
    if (outcome != Outcome::converged && outcome != Outcome::iteration_limit &&
        has_variance_below(variance_form(FormName::exp).vanishing_share)) {
      outcome = Outcome::collapse;
    }
    here_.fit.convergence = report;
    return std::move(here_.fit);
  }

 private:
  struct Point {
    GroupwiseFit fit;
    Vector score;
    Matrix feedback;  // the information less the negative Hessian of the concentrated likelihood
  };

  Outcome iterate(StoppingRule rule, Convergence& report) {
    for (double previous = 0.0;; ++report.iterations, previous = report.gradient) {
      check_interrupt();
      report.gradient = kNaN;
      if (has_variance_below(kRoundingShare)) return Outcome::collapse;
      if (!std::isfinite(here_.fit.loglike)) return Outcome::singular;
      add_derivatives();
      if (!renew_stale_basis()) return Outcome::singular;
      // This step leads to the WLS estimate under the present variances.
      const auto zigzag = solve_positive(here_.fit.information, here_.score);
      if (!zigzag) return Outcome::singular;
      report.gradient = std::sqrt(std::abs(zigzag->dot(here_.score)) / rows_);
      if (report.gradient <= rule.tolerance) return Outcome::converged;
      if (report.iterations == rule.max_iterations) return Outcome::iteration_limit;

      if (report.gradient < kNewtonRange) {
        const bool settled = report.gradient < std::min(kSettledGradient, previous / kFastProgress);
        const auto newton = solve_positive(here_.fit.information - here_.feedback, here_.score);
        if (newton && try_step(*newton, 3, !settled)) continue;
      }
      if (!try_step(*zigzag, kMaxHalvings, true)) return Outcome::no_progress;
    }
  }

  // Only a weighted fit moves the effects, so every iteration makes one. Its change to the
  // residuals measures the gradient in the whole mean. A Newton step in b follows.
  Outcome iterate_with_effects(StoppingRule rule, Convergence& report) {
    for (;; ++report.iterations) {
      check_interrupt();
      report.gradient = kNaN;
      if (has_variance_below(kRoundingShare)) return Outcome::collapse;
      if (!std::isfinite(here_.fit.loglike)) return Outcome::singular;
      const MeanFit wls = try_groupwise_wls(model_, here_.fit.variances);
      if (!wls.fit) return Outcome::singular;
      const Column change =
          rowwise([](Lanes from, Lanes to, Lanes w) { return w * (to - from) * (to - from); },
                  here_.fit.residuals(), wls.fit->residuals(), wls.fit->weights()[0]);
      report.gradient = std::sqrt(moments({{}, {change}}).sums[0] / rows_);
      const bool converged = report.gradient <= rule.tolerance;
      if (!converged && report.iterations == rule.max_iterations) {
        add_derivatives();
        return Outcome::iteration_limit;
      }
      here_ = evaluate(wls, Vector::Zero(wls.fit->rank()), !converged);
      if (has_variance_below(kRoundingShare)) return Outcome::collapse;
      add_derivatives();
      if (converged) return Outcome::converged;
      if (report.gradient < kNewtonRange) {
        const auto newton = solve_positive(here_.fit.information - here_.feedback, here_.score);
        if (newton) try_step(*newton, 3, false);
      }
    }
  }

  bool try_step(Vector step, int halvings, bool with_feedback) {
    const double lowest = lowest_acceptable(here_.fit.loglike, rows_);
    for (int attempt = 0; attempt <= halvings; ++attempt, step *= 0.5) {
      Point trial = evaluate(here_.fit.base, here_.fit.move + step, with_feedback);
      if (!(trial.fit.loglike >= lowest)) continue;
      if (!with_feedback) trial.feedback = std::move(here_.feedback);
      here_ = std::move(trial);
      return true;
    }
    return false;
  }

  // Returns false if the weights leave the mean undetermined.
  bool renew_stale_basis() {
    if (condition(here_.fit.information) < kStaleCondition &&
        !has_variance_below(kStaleFall * share_at_renewal_)) {
      return true;
    }
    share_at_renewal_ = here_.fit.variances.minCoeff() / pooled_variance(model_);
    const MeanFit wls = try_groupwise_wls(model_, here_.fit.variances);
    if (!wls.fit) return false;
    here_ = evaluate(wls, Vector::Zero(wls.fit->rank()), true);
    if (!std::isfinite(here_.fit.loglike) || has_variance_below(kRoundingShare)) return false;
    add_derivatives();
    return true;
  }

  // One pass of group sums: the variances, the likelihood, and on request the feedback.
  Point evaluate(MeanFit base, Vector move, bool with_feedback) const {
    Point point;
    GroupwiseFit& fit = point.fit;
    fit.base = std::move(base);
    fit.move = std::move(move);
    const WorkingBasis x = fit.base.fit->working_basis();
    const Column e = fit.residuals();
    const Columns we = {weighted(model_, e)};
    const Columns scores = with_feedback ? shift_and_scale(x.columns, x.shifts, we) : Columns();
    Matrix sums =
        group_sums(scores + shift_and_scale({e}, {}, we), model_.codes, model_.counts.size());

    const Vector squares = sums.row(width(scores));
    fit.variances = best_variances(squares);
    // A variance that is free makes the group's e^2 / v add up to its count.
    const bool first_is_held = held_ && held_->group == 0;
    const double excess = first_is_held ? squares[0] / held_->factor - model_.counts[0] : 0.0;
    fit.loglike = normal_loglike(model_.counts, fit.variances, rows_ + excess);
    if (with_feedback) {
      point.feedback = congruence(feedback(std::move(sums), fit.variances), x.to_orthonormal);
    }
    return point;
  }

  Vector best_variances(const Vector& squares) const {
    const Vector& counts = model_.counts;
    Vector variances = squares.cwiseQuotient(counts);
    if (!held_) return variances;
    const auto [g, factor] = *held_;
    variances[0] = g == 0 ? 1.0 : (squares[0] + squares[g] / factor) / (counts[0] + counts[g]);
    variances[g] = factor * variances[0];
    return variances;
  }

  // The sum over the free variances of 2 t t' / n, with t the sum of x e / v over their n rows.
  Matrix feedback(Matrix sums, const Vector& variances) const {
    Vector counts = model_.counts;
    if (held_) {
      if (const Index g = held_->group; g > 0) {
        sums.col(g) += held_->factor * sums.col(0);
        counts[g] += counts[0];
      }
      sums.col(0).setZero();
    }
    // The last row, of squares, has been used, and makes room for each group's factor.
    const Index k = sums.rows() - 1;
    for (Index g = 0; g < sums.cols(); ++g) sums(k, g) = std::sqrt(2.0 / counts[g]) / variances[g];
    const Columns table = table_columns(std::move(sums));
    return cross_products(shift_and_scale({table.begin(), table.end() - 1}, {}, {table.back()}));
  }

  // One pass of weighted cross-products.
  void add_derivatives() {
    GroupwiseFit& fit = here_.fit;
    const WorkingBasis x = fit.base.fit->working_basis();
    const Index k = width(x.columns);
    const Columns root =
        shift_and_scale({look_up(fit.variances.cwiseSqrt().cwiseInverse(), model_.codes)}, {},
                        square_root(model_.weights.given()));
    const Matrix products = cross_products(shift_and_scale(x.columns, x.shifts, root) +
                                           shift_and_scale({fit.residuals()}, {}, root));
    fit.information = congruence(products.topLeftCorner(k, k), x.to_orthonormal);
    here_.score = transposed_product(x.to_orthonormal, products.col(k).head(k));
  }

  bool has_variance_below(double share) const {
    return here_.fit.variances.minCoeff() < share * pooled_variance(model_);
  }

  const GroupwiseModel& model_;
  std::optional<HeldVariance> held_;
  double rows_;
  double share_at_renewal_ = 1.0;
  Point here_;
};

}  // namespace

Matrix GroupwiseFit::covariance_root() const {
  const Matrix& bread = base.fit->bread_root();
  if (!information.size()) return Matrix::Constant(bread.rows(), bread.cols(), kNaN);
  return product(bread, inverse_root_or_nan(information));
}

GroupwiseFit groupwise_two_step(const GroupwiseModel& model) {
  const LeastSquares& ols = *model.ols;
  GroupwiseFit fit;
  fit.base = {model.ols};
  fit.move = Vector::Zero(ols.rank());
  const Column e = ols.residuals();
  fit.variances =
      group_sums(shift_and_scale({e}, {}, {weighted(model, e)}), model.codes, model.counts.size())
          .row(0);
  fit.df = groupwise_df(model);
  for (Index g = 0; g < fit.df.size(); ++g) {
    fit.variances[g] = fit.df[g] < kNoShare ? 0.0 : fit.variances[g] / fit.df[g];
  }
  // Where the mean is large beside the errors, its rounding is the greater of the two.
  const double zero_squares = std::max(kZeroResidual * kZeroResidual * ols.ssr(),
                                       kRankTolerance * kRankTolerance * ols.ess());
  const bool is_zero = fit.variances.minCoeff() <= zero_squares / model.counts.sum();
  const MeanFit wls = is_zero ? MeanFit() : try_groupwise_wls(model, fit.variances);
  if (!wls.fit) {
    fit.convergence.outcome = is_zero ? Outcome::collapse : Outcome::singular;
    return fit;
  }
  fit.base = wls;
  fit.information = Matrix::Identity(ols.rank(), ols.rank());
  fit.loglike = normal_loglike(model.counts, fit.variances, wls.fit->ssr());
  return fit;
}

GroupwiseFit groupwise_maximum(const GroupwiseModel& model, const std::optional<Vector>& start,
                               StoppingRule rule) {
  return GroupClimb(model, start).run(rule);
}

Vector groupwise_profile(const GroupwiseModel& model, const Vector& start, Index group,
                         const Vector& grid, StoppingRule rule) {
  require(group >= 0 && group < model.counts.size(), "there is no such group");
  Vector values = Vector::Constant(grid.size(), kNaN);
  for (Index i = 0; i < grid.size(); ++i) {
    const GroupwiseFit fit =
        GroupClimb(model, start, HeldVariance{group, std::exp(grid[i])}).run(rule);
    if (fit.convergence.outcome == Outcome::converged) values[i] = fit.loglike;
  }
  return values;
}

}  // namespace hetfast
