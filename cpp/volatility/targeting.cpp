#include "volatility/targeting.hpp"

#include "engine/dense.hpp"
#include "engine/inspect.hpp"
#include "volatility/problem.hpp"

namespace hetfast {
namespace {

constexpr Index kNegativeChannel = 2;

// Adds factor (ab' + ba').
void add_both_ways(double factor, const Vector& a, const Vector& b, Matrix& total) {
  for (Index j = 0; j < a.size(); ++j) {
    for (Index i = 0; i < a.size(); ++i) total(i, j) += factor * (a[i] * b[j] + b[i] * a[j]);
  }
}

}  // namespace

VarianceTarget::VarianceTarget(VolatilityProblem& problem) : problem_(problem) {
  const VolatilityModel& model = problem.model();
  const Process& process = *model.process;
  const std::vector<double> shape(process.shape.size(), 0.0);
  require(!model.is_in_mean() && process.has_omega &&
              process.expected_share(0, shape.data(), 0.5) == 1.0,
          "this model's unconditional variance cannot be targeted");
  x_var_means_.setZero(model.size());
  weights_.assign(process.channels, x_var_means_);
  for (const Term& term : process.terms)
    weights_[term.channel][model.process_start() + term.coefficient] += term.weight;
  // Of the processes with curves only MIDAS has a target. Its weights add up to alpha and gamma.
  for (Index c = 1; process.has_curves && c < process.channels; ++c)
    weights_[c][model.process_start() + c] = 1.0;
  for (Index j = 0; j < model.variance_regressors; ++j)
    x_var_means_[model.x_var_start() + j] = values_of(problem.standardised().x_var[j]).mean();
}

SecondOrder VarianceTarget::share_of(Index channel, const Vector& params) const {
  const VolatilityModel& model = problem_.model();
  const auto& shape = model.process->shape;
  if (shape.empty() && channel == kNegativeChannel) return negative_share(params);
  SecondOrder share{1.0, Vector::Zero(params.size()), Matrix::Zero(params.size(), params.size())};
  if (channel == 0 || channel > static_cast<Index>(shape.size())) return share;
  const Index theta = model.process_start() + shape[channel - 1];  // NGARCH's: E[(z - theta)^2]
  share.value += params[theta] * params[theta];
  share.gradient[theta] = 2.0 * params[theta];
  share.hessian(theta, theta) = 2.0;
  return share;
}

// Double-exponential quadrature, on the side of zero that does not have the mode.
SecondOrder VarianceTarget::negative_share(const Vector& params) const {
  const VolatilityModel& model = problem_.model();
  const Density& density = model.density();
  const Index size = model.size(), first = model.density_start();
  SecondOrder share{0.5, Vector::Zero(size), Matrix::Zero(size, size)};
  if (density.is_symmetric || model.process->is_symmetric) return share;

  constexpr Index kNodes = 2 * kJetRows;
  constexpr double kFirst = -3.0, kStep = 8.2 / kNodes;
  Workspace space;
  space.order = 2;
  space.variables = static_cast<int>(density.size());
  std::vector<Jet> shape;
  for (int i = 0; i < space.variables; ++i)
    shape.push_back(Jet::variable(space, space.filled(params[first + i]), i));
  const Density::Constants constants = density.prepare(shape.data());
  const double side = density.mode(constants) < 0.0 ? 1.0 : -1.0;
  const auto sum = [side](Values values) {
    return values ? -side * Eigen::Map<const Vector>(values, kJetRows).sum() : 0.0;
  };
  share.value = side > 0.0;
  for (Index start = 0; start < kNodes; start += kJetRows) {
    double *const z = space.fresh(), *const log_weights = space.fresh();
    for (Index i = 0; i < kJetRows; ++i) {
      const double t = kFirst + (start + i) * kStep, log_distance = 1.5 * std::sinh(t);
      z[i] = side * std::exp(log_distance);
      log_weights[i] = std::log(kStep * 1.5 * std::cosh(t)) + 3.0 * log_distance;
    }
    const Jet mass = exp(density.log_density(Jet::constant(space, z), constants) +
                         Jet::constant(space, log_weights));
    share.value += sum(mass.value);
    for (int i = 0; i < space.variables; ++i) {
      share.gradient[first + i] += sum(mass.first[i]);
      for (int j = 0; j < space.variables; ++j)
        share.hessian(first + i, first + j) += sum(mass.second(i, j));
    }
  }
  return share;
}

SecondOrder VarianceTarget::omega(const Vector& params) const {
  const Index k = problem_.model().mean_regressors, size = params.size();
  SecondOrder rest{1.0, Vector::Zero(size), Matrix::Zero(size, size)};  // one less the persistence
  for (std::size_t c = 0; c < weights_.size(); ++c) {
    const SecondOrder share = share_of(c, params);
    const double total = weights_[c].dot(params);
    rest.value -= total * share.value;
    rest.gradient -= share.value * weights_[c] + total * share.gradient;
    rest.hessian -= total * share.hessian;
    add_both_ways(-1.0, weights_[c], share.gradient, rest.hessian);
  }
  const SecondOrder target = problem_.mean_square(params);
  Vector target_slope = Vector::Zero(size);
  target_slope.head(k) = target.gradient;
  target_slope[problem_.model().process_start()] = 1.0;

  SecondOrder omega{target.value * rest.value - x_var_means_.dot(params),
                    rest.value * target_slope + target.value * rest.gradient - x_var_means_,
                    target.value * rest.hessian};
  omega.hessian.topLeftCorner(k, k) += rest.value * target.hessian;
  add_both_ways(1.0, target_slope, rest.gradient, omega.hessian);
  return omega;
}

// A date's surprise counts once in its own e^2, and then through all the variances after it.
Vector VarianceTarget::errors(const Vector& params) const {
  const VolatilityModel& model = problem_.model();
  std::vector<double> totals, news(weights_.size());
  double persistence = 0.0;
  for (std::size_t c = 0; c < weights_.size(); ++c)
    persistence += totals.emplace_back(weights_[c].dot(params)) * share_of(c, params).value;
  const std::vector<double> shape = model.shape_of(params);
  const Filtered& path = problem_.path_at(params);
  Vector errors(path.shocks.size());
  for (Index t = 0; t < errors.size(); ++t) {
    const double shock = path.shocks[t], variance = news[0] = path.states[t];
    model.process->news(shock, variance, shape.data(), news.data() + 1);
    const double passed_on = dot(totals.data(), news.data(), news.size()) - persistence * variance;
    errors[t] = (shock * shock - variance + passed_on / (1.0 - persistence)) / problem_.dates();
  }
  return errors;
}

}  // namespace hetfast
