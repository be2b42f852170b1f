#include "bindings/bindings.hpp"
#include "engine/inspect.hpp"
#include "volatility/covariance.hpp"

namespace hetfast {
namespace {

using Weights = std::vector<std::vector<double>>;

// `settings` are the numbers that only some processes have, in the order of their `make_`.
std::shared_ptr<const Process> make_process(const std::string& name, Orders orders, double power,
                                            const Weights& lag_weights,
                                            const std::vector<double>& settings) {
  const auto setting = [&](std::size_t i) { return i < settings.size() ? settings[i] : 0.0; };
  const auto count = [&](std::size_t i) {
    require(setting(i) >= 1.0 && setting(i) <= 1e7, "a number of lags is out of range");
    return static_cast<Index>(setting(i));
  };
  if (name == "egarch") return make_egarch(orders);
  if (name == "aparch") return make_aparch(orders, setting(0), setting(1) != 0.0);
  if (name == "ngarch") return make_ngarch(orders);
  if (name == "midas") return make_midas(count(0), orders.o > 0);
  if (name == "ewma") return make_ewma(setting(0));
  if (name == "given") return make_given_variance(setting(0) != 0.0);
  if (name == "mixture") {
    require(settings.size() % 2 == 1, "a mixture has its lags, then its weights, then its decays");
    const auto middle = settings.end() - settings.size() / 2;
    return make_ewma_mixture({settings.begin() + 1, middle}, {middle, settings.end()}, count(0));
  }
  if (name == "figarch") return make_figarch(orders, power, count(0));
  if (name == "fiaparch") return make_fiaparch(orders, setting(0), count(1));
  require(name == "garch", "unknown process");
  return lag_weights.empty() ? make_garch(orders, power)
                             : make_weighted_arch(lag_weights, orders.q);
}

VolatilityModel make_model(const std::string& process, Index p, Index o, Index q, double power,
                           const Weights& lag_weights, const std::string& density,
                           const std::string& in_mean, Index mean_regressors,
                           Index variance_regressors, const std::vector<double>& settings,
                           Index lagged_shocks) {
  require(lagged_shocks >= 0 && lagged_shocks <= (in_mean.empty() ? mean_regressors : 0),
          "lagged shocks count as regressors, and cannot go with an in-mean term");
  require(std::min({p, o, q, mean_regressors, variance_regressors}) >= 0 && power > 0.0,
          "orders must not be negative, and the power must be positive");
  return {make_process(process, {p, o, q}, power, lag_weights, settings),
          &density_named(density),
          enum_from_name<InMean>(in_mean, {"", "var", "vol", "log"}),
          mean_regressors,
          variance_regressors,
          lagged_shocks};
}

VolatilityModel with_premium_power(VolatilityModel model, double power) {
  require(model.in_mean == InMean::volatility && std::isfinite(power), "there is no such power");
  model.premium_power = power;
  return model;
}

// In the units of `shocks`. Where the power is estimated, omega's upper bound moves with it, and so
// is left out.
Constraints constraints_for(const VolatilityModel& model, const Vector& shocks) {
  const Process& process = *model.process;
  const double scale = std::sqrt(shocks.squaredNorm() / static_cast<double>(shocks.size()));
  require(scale > 0.0 && std::isfinite(scale), "resids must be finite, and not all zero.");
  const double level = (shocks / scale).array().abs().pow(process.backcast_power()).mean();
  Constraints all;
  for (Constraint constraint : process.constraints(level)) {
    if (process.has_omega && constraint.entries[0].first == 0 && constraint.bound != 0.0) {
      if (process.power_position() >= 0) continue;
      const std::vector<double> shape(process.shape.size() + 1, 0.0);
      constraint.bound *= std::pow(scale, process.power(shape.data()));
    }
    all.push_back(std::move(constraint));
  }
  return all;
}

VolatilityData make_data(const Columns& y, const std::optional<Columns>& x,
                         const std::optional<Columns>& x_var,
                         const std::optional<Columns>& levels) {
  VolatilityData data{only_column(y), x.value_or(Columns()), x_var.value_or(Columns()),
                      levels.value_or(Columns())};
  const auto& pieces = *common_extent(y + data.x + data.x_var + data.levels);
  require(pieces.size() == 1 && pieces[0] > 0, "a series must be in one piece, and not empty");
  return data;
}

Backcast make_backcast(std::optional<double> value, bool from_sample, std::vector<double> shares) {
  if (from_sample) return {Backcast::Kind::sample};
  return value ? Backcast{Backcast::Kind::given, *value, std::move(shares)} : Backcast{};
}

FitOptions make_options(Backcast backcast, const std::string& cov_type, int maxiter, double tol,
                        std::optional<Vector> start, std::vector<std::pair<Index, double>> fixed,
                        bool targets_variance) {
  const auto names = {"robust", "classic", "opg", "information", "bw"};
  return {backcast,
          enum_from_name<VolatilityCovariance>(cov_type, names),
          {maxiter, tol},
          std::move(start),
          {std::move(fixed), targets_variance}};
}

// A row for each fit, so that Python need look at only the few that call for words.
struct VolatilityFits {
  std::vector<VolatilityFit> fits;
  Matrix params, variances;
  Vector loglike, backcast;
  std::vector<bool> converged;
  std::vector<Index> irregular;
};

VolatilityFits fit_many(const VolatilityModel& model, const std::vector<VolatilityData>& series,
                        const FitOptions& options, bool chained) {
  const auto count = static_cast<Index>(series.size());
  const Matrix blank = Matrix::Constant(count, model.size(), kNaN);
  VolatilityFits table{fit_volatilities(model, series, options, chained),
                       blank,
                       blank,
                       Vector(count),
                       Vector(count),
                       {},
                       {}};
  for (Index i = 0; i < count; ++i) {
    const VolatilityFit& fit = table.fits[i];
    for (Index j = 0; j < fit.params.size(); ++j) {
      table.params(i, j) = fit.params[j];
      table.variances(i, j) = fit.covariance(j, j);
    }
    table.loglike[i] = fit.loglike;
    table.backcast[i] = fit.backcast;
    table.converged.push_back(fit.error.empty() && fit.convergence.outcome == Outcome::converged);
    if (!table.converged[i] || !fit.active.empty() || fit.shortfall != 0.0 || fit.is_targeted ||
        model.lagged_shocks > 0 || table.variances.row(i).hasNaN())
      table.irregular.push_back(i);
  }
  return table;
}

struct FilteredSeries : Filtered {
  Vector variances;
  double loglike;
};

FilteredSeries filter_series(const VolatilityModel& model, const VolatilityData& data,
                             const Vector& params, Backcast backcast) {
  // A fit that ends on a cusp has a shock of exactly zero there, and so must this.
  const Backcast resolved = resolve_backcast(model, data, backcast);
  GeneralLikelihood likelihood(model, data, resolved, 0.0,
                               0.01 * kZeroShock * std::sqrt(resolved.value));
  const double loglike = likelihood.value(params);
  FilteredSeries series{likelihood.path(), likelihood.path().shocks, loglike};
  const Recursion recursion(model, params);
  for (Index t = 0; t < series.shocks.size(); ++t)
    series.variances[t] = recursion.variance(series.states[t]);
  return series;
}

Evaluation evaluate_series(const VolatilityModel& model, const VolatilityData& data,
                           const Vector& params, Backcast given, bool first_order) {
  const Backcast backcast = resolve_backcast(model, data, given);
  if (!first_order) {
    GeneralLikelihood likelihood(model, data, backcast);
    Evaluation result = likelihood.evaluate(params);
    result.information = likelihood.evaluate(params, {}, Extra::information).information;
    separate_blocks(model, result.information);
    return result;
  }
  require(is_first_order(model, backcast, !data.x.empty()) && params.size() == model.size(),
          "the first-order kernel does not fit this model");
  const Vector series = values_of(data.y);
  return SplitSeries(model, series, backcast.value).evaluate(params, true);
}

// For tests. Nothing unless the striped likelihood serves the model.
std::optional<std::pair<Evaluation, Evaluation>> striped_and_general(const VolatilityModel& model,
                                                                     const VolatilityData& data,
                                                                     const Vector& params,
                                                                     Backcast given, bool cusps) {
  const Backcast backcast = resolve_backcast(model, data, given);
  const Vector y = values_of(data.y);
  if (!StripedLikelihood::serves(model, backcast, y.size())) return std::nullopt;
  Evaluation general = GeneralLikelihood(model, data, backcast)
                           .evaluate(params, {}, cusps ? Extra::expected_cusps : Extra::none);
  StripedLikelihood fast(model, y, data.x, backcast.value, 0.0);
  return std::pair(cusps ? fast.evaluate_expecting_cusps(params) : fast.evaluate(params), general);
}

void register_volatility_results(py::module_& module) {
  py::class_<Constraint>(module, "Constraint", py::module_local(), py::is_final())
      .def_readonly("entries", &Constraint::entries)
      .def_readonly("bound", &Constraint::bound)
      .def_property_readonly("kind", [](const Constraint& constraint) {
        const char* const names[] = {"lower", "upper", "stationarity"};
        return names[static_cast<int>(constraint.kind)];
      });
  py::class_<VolatilityFit>(module, "VolatilityFit", py::module_local(), py::is_final())
      .def_readonly("error", &VolatilityFit::error)
      .def_readonly("params", &VolatilityFit::params)
      .def_readonly("covariance", &VolatilityFit::covariance)
      .def_readonly("loglike", &VolatilityFit::loglike)
      .def_readonly("backcast", &VolatilityFit::backcast)
      .def_readonly("convergence", &VolatilityFit::convergence)
      .def_readonly("active", &VolatilityFit::active)
      .def_readonly("fixed", &VolatilityFit::fixed)
      .def_readonly("is_targeted", &VolatilityFit::is_targeted)
      .def_readonly("dates", &VolatilityFit::dates)
      .def_readonly("shortfall", &VolatilityFit::shortfall)
      .def_readonly("is_stuck", &VolatilityFit::is_stuck)
      .def_readonly("evaluations", &VolatilityFit::evaluations)
      .def_readonly("start_was_used", &VolatilityFit::start_was_used);
  py::class_<VolatilityFits>(module, "VolatilityFits", py::module_local(), py::is_final())
      .def_readonly("params", &VolatilityFits::params)
      .def_readonly("variances", &VolatilityFits::variances)
      .def_readonly("loglike", &VolatilityFits::loglike)
      .def_readonly("backcast", &VolatilityFits::backcast)
      .def_readonly("converged", &VolatilityFits::converged)
      .def_readonly("irregular", &VolatilityFits::irregular)
      .def("__len__", [](const VolatilityFits& table) { return table.fits.size(); })
      .def("__getitem__",
           [](const VolatilityFits& table, std::size_t row) { return table.fits.at(row); });
  py::class_<FilteredSeries>(module, "FilteredSeries", py::module_local(), py::is_final())
      .def_readonly("shocks", &FilteredSeries::shocks)
      .def_readonly("states", &FilteredSeries::states)
      .def_readonly("variances", &FilteredSeries::variances)
      .def_readonly("backcast", &FilteredSeries::backcast)
      .def_readonly("loglike", &FilteredSeries::loglike);
  py::class_<Evaluation>(module, "Evaluation", py::module_local(), py::is_final())
      .def_readonly("value", &Evaluation::value)
      .def_readonly("score", &Evaluation::score)
      .def_readonly("negative_hessian", &Evaluation::negative_hessian)
      .def_readonly("outer", &Evaluation::outer)
      .def_readonly("information", &Evaluation::information);
}

}  // namespace

void register_volatility(py::module_& module) {
  register_volatility_results(module);
  py::class_<VolatilityData>(module, "VolatilityData", py::module_local(), py::is_final())
      .def(py::init(&make_data), "y"_a, "x"_a = py::none(), "x_var"_a = py::none(),
           "levels"_a = py::none());
  py::class_<Backcast>(module, "Backcast", py::module_local(), py::is_final())
      .def(py::init(&make_backcast), "value"_a = py::none(), "from_sample"_a = false,
           "shares"_a = std::vector<double>());
  py::class_<FitOptions>(module, "FitOptions", py::module_local(), py::is_final())
      .def(py::init(&make_options), "backcast"_a, "cov_type"_a, "maxiter"_a, "tol"_a, "start"_a,
           "fixed"_a = py::tuple(), "targets_variance"_a = false);
  py::class_<VolatilityModel>(module, "VolatilityModel", py::module_local(), py::is_final())
      .def(py::init(&make_model), "process"_a, "p"_a, "o"_a, "q"_a, "power"_a, "lag_weights"_a,
           "density"_a, "in_mean"_a, "mean_regressors"_a, "variance_regressors"_a,
           "settings"_a = std::vector<double>(), "lagged_shocks"_a = 0)
      .def("with_premium_power", with_premium_power, "power"_a)
      .def("constraints_for", constraints_for, "shocks"_a)
      .def("fit", fit_volatility, "data"_a, "options"_a, WithoutGil())
      .def("fit_many", fit_many, "series"_a, "options"_a, "chained"_a, WithoutGil())
      .def(
          "default_backcast",
          [](const VolatilityModel& model, const Vector& shocks) {
            return smoothed_backcast(*model.process, shocks).value;
          },
          "shocks"_a)
      .def(
          "default_shares",
          [](const VolatilityModel& model, const VolatilityData& data) {
            return resolve_backcast(model, data, {}).shares;
          },
          "data"_a)
      .def("striped_and_general", striped_and_general, "data"_a, "params"_a, "backcast"_a,
           "cusps"_a = false)
      .def("filter", filter_series, "data"_a, "params"_a, "backcast"_a, WithoutGil())
      .def("evaluate", evaluate_series, "data"_a, "params"_a, "backcast"_a, "first_order"_a = false,
           WithoutGil());
}

}  // namespace hetfast
