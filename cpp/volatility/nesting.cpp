#include "volatility/nesting.hpp"

#include <map>
#include <tuple>

namespace hetfast {
namespace {

// Models two or more steps simpler are many. They get this many evaluations of a date's parameter.
constexpr double kNestedWork = 1e8;

// The models that are one step simpler. The first of the mean's regressors is its constant.
std::vector<VolatilityModel> nested_models(const VolatilityModel& model) {
  std::vector<VolatilityModel> all;
  const auto another = [&]() -> VolatilityModel& { return all.emplace_back(model); };
  if (const Density* simpler = model.density().nested) another().shock_density = simpler;
  if (model.is_in_mean()) another().in_mean = InMean::none;
  if (model.variance_regressors > 1) another().variance_regressors = 0;
  if (model.variance_regressors > 0) --another().variance_regressors;
  if (model.mean_regressors > 2 && model.lagged_shocks == 0) another().mean_regressors = 1;
  if (model.mean_regressors > 0) --another().mean_regressors;
  if (model.lagged_shocks > 0) --all.back().lagged_shocks;
  for (auto& process : model.process->nested()) another().process = std::move(process);
  return all;
}

// Whether `inner` has no mean at all, or none of the lagged shocks or variances, where `model` has.
// Such a model seldom wins, and to combine it with every other step would multiply the work.
bool is_bare(const VolatilityModel& inner, const VolatilityModel& model) {
  const Orders own = inner.process->orders, full = model.process->orders;
  return (inner.mean_regressors == 0 && model.mean_regressors > 0) || (own.p == 0 && full.p > 0) ||
         (own.q == 0 && full.q > 0);
}

// The parameters at which `model` is `inner` at `params`, or is as close as its bounds allow.
Vector embed_model(const VolatilityModel& model, const VolatilityModel& inner,
                   const Vector& params) {
  Vector own = Vector::Zero(model.size());
  own.head(inner.mean_regressors) = params.head(inner.mean_regressors);
  if (inner.is_in_mean()) own[model.mean_regressors] = params[inner.mean_regressors];
  own.segment(model.process_start(), model.process->size) = model.process->embed(
      *inner.process, params.segment(inner.process_start(), inner.process->size));
  own.segment(model.x_var_start(), inner.variance_regressors) =
      params.segment(inner.x_var_start(), inner.variance_regressors);
  own.segment(model.density_start(), inner.density().size()) = params.tail(inner.density().size());
  if (inner.shock_density != model.shock_density) own[own.size() - 1] = model.density().nested_at;
  return own;
}

class NestedFits {
 public:
  NestedFits(const VolatilityData& data, Backcast backcast) : data_(data), backcast_(backcast) {}

  Index evaluations = 0;

  // Nothing below `floor`, a log likelihood, is of interest.
  void raise(Search& search, double floor, bool is_outermost) {
    VolatilityProblem& problem = search.problem();
    if (search.best().converged())
      floor = std::max(floor, problem.callers_loglike(search.best().here().value));
    std::vector<Vector> points;
    for (const VolatilityModel& inner : nested_models(problem.model())) {
      const auto key = key_of(inner);
      if (!maxima_.count(key)) {
        const bool bare = is_bare(inner, problem.model());
        if (bare && search.is_well_determined()) continue;
        if (!is_outermost && (bare || work_ > kNestedWork)) continue;
        Vector found = maximum_of(inner, search, floor, bare);
        maxima_[key] = std::move(found);
      }
      if (maxima_[key].size() == 0) continue;
      points.push_back(
          problem.from_callers_units(embed_model(problem.model(), inner, maxima_[key])));
      settle(problem.constraints(), points.back());
    }
    search.rise_above(points);
  }

 private:
  using Key = std::tuple<std::array<Index, 6>, double, std::string_view, InMean>;

  static Key key_of(const VolatilityModel& model) {
    const Process& process = *model.process;
    const auto [p, o, q] = process.orders;
    return {{p, o, q, process.size, model.mean_regressors, model.variance_regressors},
            process.backcast_power(),
            model.density().name,
            model.in_mean};
  }

  // In the caller's units; empty if there is none.
  Vector maximum_of(const VolatilityModel& model, const Search& outer, double floor, bool bare) {
    const StoppingRule rule = outer.rule();
    VolatilityData data = data_;
    data.x.erase(data.x.begin() + model.given_regressors(), data.x.end());
    data.x_var.erase(data.x_var.begin() + model.variance_regressors, data.x_var.end());
    std::optional<VolatilityProblem> problem;
    try {
      problem.emplace(model, data, backcast_);
    } catch (const std::invalid_argument&) {
      return {};  // as when y varies by rounding alone, without its regressors
    }
    Search search(*problem,
                  Ascent(problem->constraints(), first_start(*problem), problem->dates(), rule,
                         outer.stride()),
                  rule, false, floor);
    const Ascent& best = search.best();
    work_ += problem->evaluations() * problem->dates() * model.size();
    if (!bare && search.may_have_missed() &&
        problem->callers_loglike(best.here().value) > floor - kOutOfReach)
      raise(search, floor, false);
    evaluations += problem->evaluations();
    if (!best.converged() || problem->has_collapsed(best.params())) return {};
    return problem->to_callers_units(best.params());
  }

  const VolatilityData& data_;
  Backcast backcast_;
  std::map<Key, Vector> maxima_;
  double work_ = 0.0;
};

}  // namespace

Index rise_above_nested(Search& search, const VolatilityData& data, Backcast backcast) {
  if (!search.may_have_missed()) return 0;
  NestedFits fits(data, backcast);
  fits.raise(search, -kInfinity, true);
  return fits.evaluations;
}

}  // namespace hetfast
