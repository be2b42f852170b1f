#include "volatility/problem.hpp"

#include "engine/dense.hpp"
#include "engine/derived.hpp"
#include "engine/inspect.hpp"
#include "volatility/ascent.hpp"

namespace hetfast {
namespace {

Columns scaled_by(const Columns& columns, double factor) {
  return columns.empty() ? columns
                         : shift_and_scale(columns, {}, {constant_like(columns[0], factor)});
}

// The shocks at the first guess of the mean, from which the default backcast is taken.
Vector first_shocks(const VolatilityModel& model, const Vector& mean, Vector residuals) {
  remove_lagged_shocks(model, mean, residuals.data(), residuals.size());
  return residuals;
}

}  // namespace

VolatilityProblem::VolatilityProblem(VolatilityModel model, const VolatilityData& data,
                                     Backcast backcast, const Restrictions& restrictions)
    : model_(std::move(model)), backcast_(backcast) {
  require(
      width(data.x) == model_.given_regressors() && width(data.x_var) == model_.variance_regressors,
      "the data and the model have different regressors");
  require(row_count(Columns{data.y} + data.x + data.x_var) >= model_.size(),
          "There are fewer observations than parameters. Use a longer series or a smaller model.");
  standardise(data);
  first_mean_ = first_mean(model_, residuals_);

  const Process& process = *model_.process;
  if (backcast.kind == Backcast::Kind::given) {
    backcast_.value = backcast.value / scale_ / scale_;
  } else {
    Backcast smoothed = smoothed_backcast(process, first_shocks(model_, first_mean_, residuals_));
    backcast_.value = smoothed.value;
    if (backcast.kind == Backcast::Kind::smoothed) backcast_.shares = std::move(smoothed.shares);
  }
  first_order_ = is_first_order(model_, backcast, ols_ && ols_->constant_value() > 0.0);
  is_striped_ = !first_order_ && StripedLikelihood::serves(model_, backcast, residuals_.size());

  double level = 1.0;
  if (const double power = process.backcast_power(); power != 2.0) {
    level = 0.0;
    for (const double residual : residuals_) level += abs_power(residual, power) / dates();
  }
  constraints_ = process.constraints(level);
  for (Constraint& constraint : constraints_) {
    for (auto& entry : constraint.entries) entry.first += model_.process_start();
  }
  const Density& density = model_.density();
  for (Index i = 0; i < density.size(); ++i) {
    constraints_.push_back(at_least(model_.density_start() + i, density.lower[i]));
    constraints_.push_back(at_most(model_.density_start() + i, density.upper[i]));
  }
  for (Constraint& constraint : invertibility(model_)) constraints_.push_back(constraint);
  if (!restrictions.empty()) {
    Restriction restriction(*this, restrictions);
    constraints_ = restriction_.emplace(std::move(restriction)).constraints();
  }
}

void VolatilityProblem::standardise(const VolatilityData& data) {
  if (!data.x.empty()) {
    ols_.emplace(data.x, data.y);
    require(!ols_->exact_fit(),
            "y is constant, or the mean fits it exactly, so there is no variance to model.");
    require(ols_->rank() == width(data.x),
            "The regressors of the mean are collinear. Leave out the redundant ones; the model "
            "adds its own constant.");
  }
  residuals_ = values_of(ols_ ? ols_->residuals() : data.y);
  const double first = residuals_[0];
  require(
      std::any_of(residuals_.begin(), residuals_.end(), [first](double e) { return e != first; }),
      "y is constant, so there is no variance to model.");
  scale_ = std::sqrt((ols_ ? ols_->ssr() : residuals_.squaredNorm()) / dates());
  if (!(scale_ > 1e-70 && scale_ < 1e70)) throw NonFiniteError();
  residuals_ *= 1.0 / scale_;

  if (!data.levels.empty()) {
    // An estimated multiple of the levels is near one inside.
    if (model_.process->has_omega)
      level_scale_ = (residuals_.array().square() / values_of(data.levels[0]).array()).mean();
    levels_ =
        scaled_by(data.levels, model_.process->has_omega ? level_scale_ : 1.0 / scale_ / scale_);
  }

  if (data.x_var.empty()) return;
  const LeastSquares beside_omega(Columns{constant_like(data.y, 1.0)} + data.x_var, data.y);
  require(beside_omega.rank() == 1 + width(data.x_var),
          "The columns of x_var are collinear, or one is constant. Leave out the redundant ones; "
          "omega is the constant.");
  const Matrix factor = beside_omega.r_factor();
  x_var_scales_.resize(width(data.x_var));
  for (Index j = 0; j < x_var_scales_.size(); ++j) {
    x_var_scales_[j] = factor.col(1 + j).norm() / std::sqrt(dates());
    x_var_.push_back(scaled_by({data.x_var[j]}, 1.0 / x_var_scales_[j])[0]);
  }
}

Constraints VolatilityProblem::active_at(const Vector& params) const {
  Constraints active;
  for (const Constraint& constraint : constraints_) {
    if (constraint.slack(params) <= kActiveSlack) active.push_back(constraint);
  }
  return active;
}

Columns VolatilityProblem::regressors() const {
  return ols_ ? scaled_by(ols_->orthonormal(), std::sqrt(dates())) : Columns{};
}

GeneralLikelihood& VolatilityProblem::general() {
  if (!general_) {
    const auto extent = std::make_shared<std::vector<Index>>(1, residuals_.size());
    const View view{reinterpret_cast<const char*>(residuals_.data()), sizeof(double)};
    const Columns x = regressors();
    // The log variance in the mean stays in the caller's units: without a constant it must.
    const double log_unit = model_.in_mean == InMean::log_variance ? 2.0 * std::log(scale_) : 0.0;
    general_.emplace(model_, VolatilityData{stored(extent, {view}, nullptr), x, x_var_, levels_},
                     backcast_, log_unit, kZeroShock);
  }
  return *general_;
}

const SplitSeries& VolatilityProblem::split() {
  if (!split_) split_.emplace(model_, residuals_, backcast_.value);
  return *split_;
}

StripedLikelihood& VolatilityProblem::striped() {
  if (!striped_) striped_.emplace(model_, residuals_, regressors(), backcast_.value, kZeroShock);
  return *striped_;
}

double VolatilityProblem::value(const Vector& params) {
  if (!restriction_) return own_value(params);
  const auto at = restriction_->complete(params);
  return at.is_allowed ? own_value(at.params) : -kInfinity;
}

Evaluation VolatilityProblem::evaluate(const Vector& params, const std::vector<Index>& kinks,
                                       Hurdle hurdle) {
  if (!restriction_) return own_evaluation(params, kinks, hurdle);
  const auto at = restriction_->complete(params);
  if (!at.is_allowed) return {};
  Evaluation result = own_evaluation(at.params, kinks, hurdle);
  restriction_->pull_back(at, false, result);
  return result;
}

double VolatilityProblem::own_value(const Vector& params) {
  ++evaluations_;
  if (is_striped_) return striped().value(params);
  return first_order_ ? split().evaluate(params, false).value : general().value(params);
}

Evaluation VolatilityProblem::own_evaluation(const Vector& params, const std::vector<Index>& kinks,
                                             Hurdle hurdle) {
  ++evaluations_;
  if (is_striped_) return striped().evaluate(params, kinks, hurdle);
  return first_order_ ? split().evaluate(params, true)
                      : general().evaluate(params, kinks, Extra::none, hurdle);
}

Evaluation VolatilityProblem::evaluate_with(Extra extra, const Vector& params) {
  if (!restriction_) return own_evaluation(extra, params);
  const auto at = restriction_->complete(params);
  Evaluation result = own_evaluation(extra, at.params);
  restriction_->pull_back(at, true, result);
  return result;
}

Evaluation VolatilityProblem::own_evaluation(Extra extra, const Vector& params) {
  if (is_striped_ && extra == Extra::expected_cusps &&
      model_.process->power(model_.shape_of(params).data()) >= 1.0)
    return striped().evaluate_expecting_cusps(params);
  return general().evaluate(params, {}, extra);
}

const Filtered& VolatilityProblem::path_at(const Vector& params) {
  general().value(params);
  return general().path();
}

SecondOrder VolatilityProblem::mean_square(const Vector& params) {
  if (model_.lagged_shocks > 0) return hetfast::mean_square(model_, standardised(), params);
  // The regressors are orthogonal to the OLS residuals, and each has a mean square of one.
  const Index k = model_.mean_regressors;
  return {1.0 + params.head(k).squaredNorm(), 2.0 * params.head(k), 2.0 * Matrix::Identity(k, k)};
}

bool VolatilityProblem::has_collapsed(const Vector& found) {
  const Vector params = completed(found);
  constexpr double kVanishing = 1e-6;
  if (first_order_ && params[model_.process_start()] > kVanishing) return false;
  if (is_striped_ && striped().variance_floor(params) >= kVanishing) return false;
  const Filtered& path = path_at(params);
  const Recursion recursion(model_, params);
  double vanishing = 0.0, unexplained = 0.0;
  for (Index t = 0; t < path.shocks.size(); ++t) {
    const double variance = recursion.variance(path.states[t]);
    if (!(variance < kVanishing)) continue;
    vanishing += 1.0;
    // Under a shifted news or a skewed density, the shocks of a run stay a little off zero.
    const double change = path.shocks[t] - (t > 0 ? path.shocks[t - 1] : 0.0);
    unexplained += std::min(path.shocks[t] * path.shocks[t], change * change) <= 1e-4 * variance;
  }
  // A variance that is rightly small has shocks of its own size.
  return unexplained > 0.5 * vanishing;
}

Vector VolatilityProblem::start(const Guess& guess) const {
  Vector params = Vector::Zero(model_.size());
  const Vector own = model_.process->start(guess);
  std::copy(own.begin(), own.end(), params.begin() + model_.process_start());
  const auto& shape = model_.density().start;
  std::copy(shape.begin(), shape.end(), params.begin() + model_.density_start());
  params.head(model_.mean_regressors) = first_mean_;
  return restriction_ ? restriction_->start_near(std::move(params)) : params;
}

// Lags of y and of the shocks nearly cancel along a ridge, which often has a peak near each end.
std::vector<Vector> VolatilityProblem::other_means(const Vector& params) {
  std::vector<Vector> all;
  const Index given = model_.given_regressors();
  if (model_.lagged_shocks == 0 || given < 2) return all;
  for (const double theta : {0.5, -0.5, 0.9, -0.9}) {
    Vector start = params;
    start.segment(given, model_.lagged_shocks).setZero();
    start[given] = theta;
    fit_regressors(model_, standardised(), start);
    if (restriction_) start = restriction_->start_near(std::move(start));
    all.push_back(std::move(start));
  }
  return all;
}

// The parameters of the variance, and the in-mean coefficient, once y is multiplied by `scale`.
void VolatilityProblem::rescale_variance(double scale, Vector& params, Matrix* jacobian) const {
  const Process& process = *model_.process;
  const Index omega = model_.process_start();
  const auto multiply = [&](Index position, double factor) {
    params[position] *= factor;
    if (jacobian) (*jacobian)(position, position) *= factor;
  };
  if (model_.in_mean == InMean::variance) multiply(omega - 1, 1.0 / scale);
  if (model_.in_mean == InMean::log_variance) multiply(omega - 1, scale);
  if (model_.premium_power != 1.0 && model_.is_in_mean())
    multiply(omega - 1, std::pow(scale, 1.0 - model_.premium_power));

  if (!process.has_omega) return;
  if (process.is_logarithmic) {
    const double shift = 2.0 * std::log(scale);
    params[omega] += shift;
    for (const Term& term : process.terms) {
      if (term.channel != 0) continue;
      params[omega] -= shift * params[omega + term.coefficient];
      if (jacobian) (*jacobian)(omega, omega + term.coefficient) = -shift;
    }
    return;
  }
  const double factor = std::pow(scale, process.power(model_.shape_of(params).data()));
  for (Index position = omega; position < model_.density_start(); ++position) {
    if (position != omega && position < model_.x_var_start()) continue;
    multiply(position, factor);
    if (jacobian && process.power_position() >= 0) {
      (*jacobian)(position, omega + process.power_position()) = params[position] * std::log(scale);
    }
  }
}

Vector VolatilityProblem::to_callers_units(const Vector& inner, Matrix* jacobian) const {
  if (!restriction_) return in_callers_units(inner, jacobian);
  const auto at = restriction_->complete(inner);
  Vector params = in_callers_units(at.params, jacobian);
  if (jacobian) *jacobian = product(*jacobian, at.jacobian);
  for (const auto& [position, value] : restriction_->fixed()) params[position] = value;
  return params;
}

Vector VolatilityProblem::in_callers_units(const Vector& inner, Matrix* jacobian) const {
  Vector params = inner;
  if (jacobian) jacobian->setIdentity(params.size(), params.size());
  const Index k = model_.given_regressors();
  for (Index i = 0; i < k; ++i) {
    params[i] = ols_->params()[i];
    for (Index j = 0; j < k; ++j) {
      const double slope = ols_->bread_root()(i, j) * scale_ * std::sqrt(dates());
      params[i] += slope * inner[j];
      if (jacobian) (*jacobian)(i, j) = slope;
    }
  }
  for (Index j = 0; j < x_var_scales_.size(); ++j) {
    const Index position = model_.x_var_start() + j;
    params[position] /= x_var_scales_[j];
    if (jacobian) (*jacobian)(position, position) /= x_var_scales_[j];
  }
  if (level_scale_ != 1.0) {
    const Index omega = model_.process_start();
    params[omega] *= level_scale_;
    if (jacobian) (*jacobian)(omega, omega) *= level_scale_;
  }
  rescale_variance(scale_, params, jacobian);
  return params;
}

Vector VolatilityProblem::from_callers_units(const Vector& outer) const {
  require(outer.size() == model_.size(), "the parameters have the wrong length");
  Vector params = outer;
  rescale_variance(1.0 / scale_, params, nullptr);
  if (level_scale_ != 1.0) params[model_.process_start()] /= level_scale_;
  for (Index j = 0; j < x_var_scales_.size(); ++j)
    params[model_.x_var_start() + j] *= x_var_scales_[j];
  const Index k = model_.given_regressors();
  const Matrix factor = ols_ ? ols_->r_factor() : Matrix();
  for (Index i = 0; i < k; ++i) {
    params[i] = 0.0;
    for (Index j = 0; j < k; ++j) {
      params[i] += factor(i, j) * (outer[j] - ols_->params()[j]) / (scale_ * std::sqrt(dates()));
    }
  }
  if (restriction_) restriction_->blank(params);
  return params;
}

double VolatilityProblem::callers_backcast(const Vector& params) {
  const bool moves = backcast_.kind == Backcast::Kind::sample;
  const double inner = moves ? mean_square(completed(params)).value : backcast_.value;
  return inner * scale_ * scale_;
}

Backcast resolve_backcast(const VolatilityModel& model, const VolatilityData& data,
                          Backcast backcast) {
  if (backcast.kind != Backcast::Kind::smoothed) return backcast;
  const Column residuals = data.x.empty() ? data.y : LeastSquares(data.x, data.y).residuals();
  const Vector values = values_of(residuals);
  return smoothed_backcast(*model.process, first_shocks(model, first_mean(model, values), values));
}

}  // namespace hetfast
