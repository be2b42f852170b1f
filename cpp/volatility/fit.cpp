#include "volatility/fit.hpp"

#include <atomic>

#include "engine/long_tasks.hpp"
#include "engine/pool.hpp"
#include "volatility/covariance.hpp"
#include "volatility/nesting.hpp"
#include "volatility/starts.hpp"

namespace hetfast {
namespace {

// Fixed, so that results do not depend on the number of threads.
constexpr Index kSeriesPerChain = 16;
// A longer series fills the lanes by itself.
constexpr Index kLongSeries = 30000;

class Fitting {
 public:
  Fitting(const VolatilityModel& model, const VolatilityData& data, const FitOptions& options,
          const std::optional<Vector>& start)
      : data_(data),
        options_(options),
        problem(model, data, options.backcast, options.restrictions),
        climb(problem.constraints(), start_ = choose_start(start), problem.dates(), options.rule) {}

  bool suits_a_lane() const {
    return problem.suits_first_order_kernel() && problem.dates() < kLongSeries;
  }

  VolatilityFit finish() {
    const Twins twins = [this](int worker) -> VolatilityProblem& { return twin_for(worker); };
    Search search(problem, std::move(climb), options_.rule, !start_is_guess_, -kInfinity,
                  problem.dates() < kLongSeries ? twins : nullptr);
    NestedFits nested(data_, options_.backcast);
    if (search.needs_both_strides()) {
      search_again(search, nested);
    } else {
      nested.rise_above(search);
    }
    VolatilityFit fit;
    const Ascent& found = search.best();
    require(std::isfinite(found.here().value),
            "The likelihood is not finite at any starting value. Look for extreme outliers in y.");
    Matrix jacobian;
    fit.params = problem.to_callers_units(found.params(), &jacobian);
    fit.loglike = problem.callers_loglike(found.here().value);
    fit.backcast = problem.callers_backcast(found.params());
    fit.convergence = found.convergence();
    if (problem.has_collapsed(found.params())) fit.convergence.outcome = Outcome::collapse;
    for (const auto& entry : options_.restrictions.fixed) fit.fixed.push_back(entry.first);
    fit.is_targeted = options_.restrictions.targets_variance;
    fit.dates = problem.residuals().size();
    fit.start_was_used = start_was_used_;
    fit.shortfall = search.shortfall();
    fit.is_stuck = fit.convergence.outcome == Outcome::iteration_limit && search.is_stuck();
    fit.evaluations = problem.evaluations() + nested.evaluations();
    for (const auto& twin : twins_) fit.evaluations += twin ? twin->evaluations() : 0;
    fit.active = problem.active_at(found.params());
    fit.covariance = covariance_of(problem, found, fit.active, options_.covariance, jacobian);
    return fit;
  }

 private:
  VolatilityProblem& twin_for(int worker) {
    auto& twin = twins_[worker - 1];
    if (!twin)
      twin = std::make_unique<VolatilityProblem>(problem.model(), data_, options_.backcast,
                                                 options_.restrictions);
    return *twin;
  }

  // Ends `bold` and adopts the best of a cautious search, which has a problem of its own so that
  // they can run side by side.
  void search_again(Search& bold, NestedFits& nested) {
    VolatilityProblem& twin = twin_for(1);
    std::optional<Search> cautious;
    parallel_for_long(2, thread_count(), [&](int, Index task) {
      if (task == 0) return nested.rise_above(bold);
      cautious.emplace(
          twin, Ascent(twin.constraints(), start_, twin.dates(), options_.rule, Stride::cautious),
          options_.rule, !start_is_guess_);
    });
    const Ascent& reached = bold.best();
    nested.rise_above(*cautious, reached.converged() ? problem.callers_loglike(reached.here().value)
                                                     : -kInfinity);
    bold.adopt(*cautious);
  }

  Vector choose_start(const std::optional<Vector>& given) {
    if (!given) return own_start();
    Vector start = problem.from_callers_units(*given);
    const auto& all = problem.constraints();
    start_was_used_ = std::all_of(all.begin(), all.end(),
                                  [&](const Constraint& c) { return c.slack(start) > -1e-7; });
    settle(all, start);
    start_was_used_ = start_was_used_ && std::isfinite(problem.value(start));
    return start_was_used_ ? start : own_start();
  }

  Vector own_start() {
    Vector guess = first_start(problem);
    auto sketched = sketched_start(problem, guess);
    start_is_guess_ = !sketched;
    return sketched ? *sketched : guess;
  }

  const VolatilityData& data_;
  const FitOptions& options_;
  bool start_was_used_ = false, start_is_guess_ = false;
  Vector start_;
  std::unique_ptr<VolatilityProblem>
      twins_[kMostClimbers - 1];  // an adopted climb keeps its constraints

 public:
  VolatilityProblem problem;
  Ascent climb;
};

// Runs `work`, and turns a fault of the series into the fit's message.
template <class Work>
void guarded(VolatilityFit& fit, Work work) {
  try {
    work();
  } catch (const std::invalid_argument& error) {
    fit.error = error.what();
  } catch (const NonFiniteError&) {
    fit.error = "The data have a value that is missing, infinite, or too large or small to square.";
  }
}

struct Batch {
  const VolatilityModel& model;
  const std::vector<VolatilityData>& series;
  const FitOptions& options;
  std::vector<VolatilityFit>& fits;

  void fit_chained(Index first, Index stop) const {
    std::optional<Vector> start = options.start;
    for (Index i = first; i < stop; ++i) {
      guarded(fits[i], [&] { fits[i] = Fitting(model, series[i], options, start).finish(); });
      const bool usable =
          fits[i].error.empty() && fits[i].convergence.outcome == Outcome::converged;
      start = usable ? fits[i].params : options.start;
    }
  }

  // A lane takes the next series that no thread has, as soon as its own first climb is over. A fit
  // does not depend on its lane or its neighbours, so the order in which they are taken is free.
  void fit_in_lanes(std::atomic<Index>& next, Index longest) const {
    std::optional<SeriesLanes> lanes;
    std::unique_ptr<Fitting> running[Lanes::kCount];
    Index owner[Lanes::kCount] = {};
    for (std::vector<const Vector*> trials(Lanes::kCount);; check_interrupt()) {
      for (int lane = 0; lane < Lanes::kCount; ++lane) {
        auto& fitting = running[lane];
        while (!fitting || fitting->climb.is_done() || !fitting->suits_a_lane()) {
          if (fitting) {
            guarded(fits[owner[lane]], [&] { fits[owner[lane]] = fitting->finish(); });
            fitting.reset();
            continue;
          }
          const Index i = owner[lane] = next++;
          if (i >= static_cast<Index>(series.size())) break;
          guarded(fits[i], [&] {
            fitting = std::make_unique<Fitting>(model, series[i], options, options.start);
          });
          if (!fitting || !fitting->suits_a_lane()) continue;
          if (!lanes) lanes.emplace(model, std::min(longest, kLongSeries));
          lanes->assign(lane, fitting->problem.residuals(), fitting->problem.backcast());
        }
        trials[lane] = fitting ? &fitting->climb.trial() : nullptr;
      }
      if (std::none_of(trials.begin(), trials.end(), [](auto trial) { return trial; })) return;
      std::vector<Evaluation> results = lanes->evaluate(trials);
      for (int lane = 0; lane < Lanes::kCount; ++lane) {
        if (running[lane]) running[lane]->climb.tell(std::move(results[lane]));
      }
    }
  }
};

}  // namespace

VolatilityFit fit_volatility(const VolatilityModel& model, const VolatilityData& data,
                             const FitOptions& options) {
  return Fitting(model, data, options, options.start).finish();
}

std::vector<VolatilityFit> fit_volatilities(const VolatilityModel& model,
                                            const std::vector<VolatilityData>& series,
                                            const FitOptions& options, bool chained) {
  const auto count = static_cast<Index>(series.size());
  std::vector<VolatilityFit> fits(count);
  const Batch batch{model, series, options, fits};
  const auto groups_of = [count](Index size) { return (count + size - 1) / size; };
  if (chained) {
    parallel_for_long(groups_of(kSeriesPerChain), thread_count(), [&](int, Index chain) {
      batch.fit_chained(chain * kSeriesPerChain, std::min(count, (chain + 1) * kSeriesPerChain));
    });
    return fits;
  }
  Index longest = 0;
  for (const VolatilityData& data : series) longest = std::max(longest, row_count({data.y}));
  const bool is_quick =
      is_first_order(model, options.backcast, model.mean_regressors > 0) && longest < kLongSeries;
  const Index tasks = std::min<Index>(groups_of(is_quick ? Lanes::kCount : 1), thread_count());
  std::atomic<Index> next{0};
  parallel_for_long(tasks, thread_count(), [&](int, Index) { batch.fit_in_lanes(next, longest); });
  return fits;
}

}  // namespace hetfast
