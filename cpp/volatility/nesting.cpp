#include "volatility/nesting.hpp"

#include "engine/long_tasks.hpp"
#include "volatility/starts.hpp"

namespace hetfast {
namespace {

// Models two or more steps simpler are many. They get this many evaluations of a date's parameter.
constexpr double kNestedWork = 1e8;
// A longer series keeps the threads busy by itself, and its nested models would fill the memory.
constexpr double kMostDatesSideBySide = 30000;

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

}  // namespace

// The search of a nested model, before it turns to those that it nests in turn.
struct NestedFits::InnerSearch {
  InnerSearch(const VolatilityModel& model, VolatilityData whole, Backcast backcast,
              const Search& outer, double floor)
      : data(std::move(whole)) {
    data.x.erase(data.x.begin() + model.given_regressors(), data.x.end());
    data.x_var.erase(data.x_var.begin() + model.variance_regressors, data.x_var.end());
    try {
      problem.emplace(model, data, backcast);
    } catch (const std::invalid_argument&) {
      return;  // as when y varies by rounding alone, without its regressors
    }
    const StoppingRule rule = outer.rule();
    Ascent first(problem->constraints(), first_start(*problem), problem->dates(), rule,
                 outer.stride());
    search.emplace(*problem, std::move(first), rule, false, floor);
  }

  VolatilityData data;
  std::optional<VolatilityProblem> problem;
  std::optional<Search> search;
};

void NestedFits::rise_above(Search& search, double floor) {
  if (!search.may_have_missed()) return;
  // Only an estimated power has maxima that one stride finds and the other misses.
  for (auto found = maxima_.begin(); found != maxima_.end();)
    found = found->second.estimates_power ? maxima_.erase(found) : std::next(found);
  out_of_reach_.clear();
  work_ = 0.0;
  raise(search, floor, true);
}

void NestedFits::raise(Search& search, double floor, bool is_outermost) {
  VolatilityProblem& problem = search.problem();
  if (search.best().converged())
    floor = std::max(floor, problem.callers_loglike(search.best().here().value));
  const std::vector<VolatilityModel> models = nested_models(problem.model());
  const auto is_wanted = [&](const VolatilityModel& inner) {
    if (maxima_.count(key_of(inner))) return false;
    if (is_bare(inner, problem.model())) return is_outermost && !search.is_well_determined();
    return is_outermost || (work_ <= kNestedWork && !out_of_reach_.count(key_of(inner)));
  };
  std::vector<std::optional<InnerSearch>> searches(models.size());
  const auto begin = [&](std::size_t i) {
    if (!searches[i]) searches[i].emplace(models[i], data_, backcast_, search, floor);
  };
  std::vector<std::size_t> early;
  for (std::size_t i = 0; i < models.size() && problem.dates() <= kMostDatesSideBySide; ++i) {
    if (is_wanted(models[i])) early.push_back(i);
  }
  parallel_for_long(early.size(), thread_count(), [&](int, Index i) { begin(early[i]); });
  for (const std::size_t i : early) {
    if (const auto& inner = searches[i]->search; inner && inner->falls_short(2.0 * kOutOfReach))
      write_off_within(models[i]);
  }

  std::vector<Vector> points;
  for (std::size_t i = 0; i < models.size(); ++i) {
    const VolatilityModel& inner = models[i];
    const auto key = key_of(inner);
    if (is_wanted(inner)) {
      begin(i);
      Vector found = maximum_of(*searches[i], floor, is_bare(inner, problem.model()));
      maxima_[key] = {std::move(found), inner.process->power_position() >= 0};
    }
    searches[i].reset();
    if (!maxima_.count(key) || maxima_[key].params.size() == 0) continue;
    points.push_back(
        problem.from_callers_units(embed_model(problem.model(), inner, maxima_[key].params)));
    settle(problem.constraints(), points.back());
  }
  search.rise_above(points);
}

// The special cases of a model that ends far below are no better. Other models nest them too.
void NestedFits::write_off_within(const VolatilityModel& model) {
  for (const VolatilityModel& inner : nested_models(model)) {
    out_of_reach_.insert(key_of(inner));
    for (const VolatilityModel& simpler : nested_models(inner))
      out_of_reach_.insert(key_of(simpler));
  }
}

NestedFits::Key NestedFits::key_of(const VolatilityModel& model) {
  const Process& process = *model.process;
  const auto [p, o, q] = process.orders;
  return {{p, o, q, process.size, model.mean_regressors, model.variance_regressors},
          process.backcast_power(),
          model.density().name,
          model.in_mean};
}

Vector NestedFits::maximum_of(InnerSearch& inner, double floor, bool bare) {
  if (!inner.search) return {};
  Search& search = *inner.search;
  auto& problem = inner.problem;
  const Ascent& best = search.best();
  work_ += problem->evaluations() * problem->dates() * problem->model().size();
  if (!bare && search.may_have_missed() &&
      problem->callers_loglike(best.here().value) > floor - kOutOfReach)
    raise(search, floor, false);
  evaluations_ += problem->evaluations();
  if (!best.converged() || problem->has_collapsed(best.params())) return {};
  return problem->to_callers_units(best.params());
}

}  // namespace hetfast
