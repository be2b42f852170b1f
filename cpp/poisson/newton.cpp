#include "poisson/newton.hpp"

#include <utility>

#include "engine/derived.hpp"
#include "engine/groups.hpp"
#include "engine/inspect.hpp"
#include "engine/large_arrays.hpp"
#include "engine/pass.hpp"
#include "engine/visit_rows.hpp"
#include "panel/less_effects.hpp"

namespace hetfast {
namespace {

// Steps are measured in the log of the mean, which has no units.
constexpr double kSettledStep = 1e-4, kSafeStep = 0.1, kLongStep = 0.5, kWidestGuess = 4.0;
// The share of its error that a solve for the effects may leave.
constexpr double kLoosestFall = 1e-2, kTightestFall = 1e-5;
// The regressors' effects are corrected once the weights have moved so far, or steps shrink slowly.
constexpr double kMostDrift = 0.5, kSlowProgress = 0.25;
// The solver's weights may be out of date by this much.
constexpr double kMostLag = 0.02;
// A step proves separation if it lowers rows of zeros, and moves nothing else by this share of
// that. The rows that it lowers by the second share are separated.
constexpr double kStrayShare = 1e-7, kSeparatedShare = 1e-3;
// A row of zeros with this share of the mean weight could be sinking unseen.
constexpr double kFaintShare = 1e-7;
// Means stay within this many powers of e of the response's, so that no weight is zero or infinite.
constexpr double kWidestLog = 200.0;
constexpr int kMostHalvings = 60, kFirstBalancing = 3;
constexpr StoppingRule kSeparationRule{200, 1e-10};

Column times(const Column& column, const Columns& factor) {
  return shift_and_scale({column}, {}, factor)[0];
}

Column plus(const Column& a, double share, const Column& b) {
  return rowwise([share](Lanes x, Lanes y) { return multiply_add(y, share, x); }, a, b);
}

double total_of(const Column& column) { return scan({column}).total[0]; }

// A column that passes write, and may write again.
class StoredColumn {
 public:
  explicit StoredColumn(const Column& like)
      : values_(std::make_shared<LargeArray<double>>(row_count({like}))),
        column(stored_like(like, {reinterpret_cast<const char*>(values_->data()), sizeof(double)},
                           values_)) {}

  void write(const Tile& tile, const double* from) const {
    const std::vector<Index>& pieces = *column.node->extent;
    Index first = tile.start();
    for (Index piece = 0; piece < tile.piece(); ++piece) first += pieces[piece];
    std::copy_n(from, tile.count(), values_->data() + first);
  }

 private:
  std::shared_ptr<LargeArray<double>> values_;

 public:
  const Column column;
};

// A combination of the regressors and of any effects.
struct Combination {
  Vector params;
  Matrix by_level;
};

struct PoissonSums {
  double loglike, weight, step_squares;
  double rise, fall;  // the most that the step raises and lowers any row
  double stray;       // the most that it does other than lower a row of zeros
  double faintest;    // the least weight of a row of zeros

  double longest() const { return std::max(rise, fall); }
};

class Newton {
 public:
  explicit Newton(const CountProblem& problem)
      : problem_(problem),
        counts_(times(problem.endog, problem.weights)),
        weights_(problem.endog),
        zero_(constant_like(problem.endog, 0.0)),
        offset_(problem.offset.empty() ? zero_ : problem.offset[0]),
        total_(total_of(counts_)),
        mean_(total_ / (problem.weights.empty() ? static_cast<double>(row_count({zero_}))
                                                : total_of(problem.weights[0]))) {
    if (!problem.effects) return;
    factors_ = problem.effects->absorber.factors();
    const CountEffects& effects = *problem.effects;
    exog_effects_.resize(width(problem.exog), level_count(factors_));
    Index place = 0;
    for (const auto& own : effects.absorbed.effects) {
      for (Index j = 0; j < exog_effects_.rows(); ++j) {
        exog_effects_.block(j, place, 1, own->cols()) = own->row(effects.positions[j]);
      }
      place += own->cols();
    }
    for (const Index position : effects.positions) {
      within_.push_back(effects.absorbed.columns[position]);
    }
  }

  CountFit fit(const std::optional<Vector>& start, StoppingRule rule) {
    CountFit result;
    begin(start);
    result.path = {at_.params};
    result.convergence = {Outcome::iteration_limit, 0, kInfinity};
    try {
      climb(rule, result);
    } catch (const NonFiniteError&) {
      result.convergence.outcome = Outcome::singular;
    }
    solver_.reset();
    result.index = values(at_);
    result.weighted_mean = weights_.column;
    return result;
  }

  bool has_faint_zeros() const {
    return now_.faintest < kFaintShare * total_ / static_cast<double>(row_count({zero_}));
  }

 private:
  void begin(const std::optional<Vector>& start) {
    if (factors_.empty()) {
      const double mean = mean_;
      const Column target =
          rowwise([mean](Lanes y, Lanes offset) { return log(0.5 * (y + mean)) - offset; },
                  problem_.endog, offset_);
      at_ = {start ? *start : slopes_of(problem_.exog, target, problem_.weights), {}};
      now_ = evaluate(at_, zero_);
      return;
    }
    const bool has_guess = !start && problem_.offset.empty() && problem_.linear_params.size();
    // The linear slopes over the mean are near the answer, unless they make some mean extreme.
    if (!has_guess || !begin_at(problem_.linear_params / mean_, true)) {
      begin_at(start.value_or(Vector::Zero(width(problem_.exog))), false);
    }
    balance();
  }

  // Returns whether the regressors move no row by much.
  bool begin_at(const Vector& params, bool is_guess) {
    at_ = {params, Matrix::Zero(1, exog_effects_.cols())};
    for (Index j = 0; j < params.size(); ++j) at_.by_level -= params[j] * exog_effects_.row(j);
    const Column spread = values(at_);
    const double highest = is_guess ? 0.0 : scan({plus(spread, 1.0, offset_)}).maximum[0];
    Index place = 0;
    for (const Factor& factor : factors_) {
      if (factor.loading.empty()) {
        at_.by_level.middleCols(place, factor.levels).array() += std::log(mean_) - highest;
        break;
      }
      place += factor.levels;
    }
    now_ = evaluate(at_, spread);
    return now_.longest() < kWidestGuess;
  }

  void climb(StoppingRule rule, CountFit& result) {
    Convergence& report = result.convergence;
    double drift = 0.0;     // the most that a weight's log has moved since the last correction
    double lag = 0.0;       // and since the solver was given them
    double progress = 0.0;  // the last step over the one before
    while (report.iterations < rule.max_iterations) {
      const double fall = std::clamp(0.1 * report.gradient, kTightestFall, kLoosestFall);
      const bool corrects =
          report.iterations == 0 || drift > kMostDrift || progress > kSlowProgress;
      const bool lags = solver_.has_value();
      const Combination step =
          factors_.empty()
              ? Combination{slopes_of(problem_.exog, working_residuals(), {weights_.column}), {}}
              : step_by_level(fall, corrects);
      const Column change = values(step);
      if (!advance(step, change)) {
        report.outcome = Outcome::no_progress;
        return;
      }
      ++report.iterations;
      result.path.push_back(at_.params);
      const double length = std::sqrt(now_.step_squares / now_.weight), longest = now_.longest();
      progress = length / std::exchange(report.gradient, length);
      drift = (corrects ? 0.0 : drift) + longest;
      lag += longest;
      if (lag > kMostLag || progress > kSlowProgress) solver_.reset(), lag = 0.0;
      // What a step leaves is its length, times the largest of its own errors' shares.
      const bool is_full = (corrects && !lags) || factors_.empty();
      const double share =
          std::max({longest, factors_.empty() ? 0.0 : fall, is_full ? 0.0 : progress});
      if (longest < kSettledStep && length * share < rule.tolerance) {
        report.outcome = Outcome::converged;
        return;
      }
      if (now_.fall > kLongStep && now_.stray < kStrayShare * std::min(now_.fall, 10.0)) {
        result.separated = rows_below(change, -kSeparatedShare * std::min(now_.fall, 10.0));
        report.outcome = Outcome::singular;
        return;
      }
      if (report.iterations >= kFirstBalancing && longest > kLongStep) balance();
    }
  }

  // Takes the step, or the longest half of it that raises the likelihood.
  bool advance(const Combination& step, const Column& change) {
    double share = 1.0;
    for (int halvings = 0; halvings < kMostHalvings; ++halvings) {
      Combination next{at_.params + share * step.params, at_.by_level + share * step.by_level};
      const PoissonSums found = evaluate(next, change);
      if (!std::isfinite(found.longest())) break;
      // Where no mean rises by much, the quadratic holds, and the gain may be lost in rounding.
      if (share * found.rise < kSafeStep || found.loglike > now_.loglike) {
        at_ = std::move(next);
        now_ = found;
        return true;
      }
      share = std::min(0.5 * share, 8.0 / found.rise);
    }
    now_ = evaluate(at_, zero_);
    return false;
  }

  // Makes each factor's fitted totals the observed ones in turn. A Newton step would lower an
  // effect by one at most.
  void balance() {
    Column fitted = weights_.column;
    Index place = 0;
    for (const Factor& factor : factors_) {
      if (!factor.loading.empty()) {
        place += factor.levels;
        continue;
      }
      const Matrix sums = group_sums({counts_, fitted}, factor.codes, factor.levels);
      Vector ratios(factor.levels);
      for (Index level = 0; level < factor.levels; ++level, ++place) {
        ratios[level] = sums(0, level) / sums(1, level);
        at_.by_level(0, place) += std::log(ratios[level]);
      }
      fitted = times(fitted, {look_up(std::move(ratios), factor.codes)});
    }
    now_ = evaluate(at_, zero_);
  }

  Column working_residuals() const {
    return rowwise([](Lanes y, Lanes mean) { return (y - mean) / mean; }, counts_, weights_.column);
  }

  Vector slopes_of(const Columns& exog, const Column& endog, const Columns& weights) const {
    if (exog.empty()) return {};
    const LeastSquares fit(exog, endog, weights);
    if (fit.rank() < problem_.rank) throw NonFiniteError();
    return fit.params();
  }

  // The regressors' effects are only corrected for the change in the weights, so a loose solve
  // serves: its error, like that of the step, shrinks with the step. Left as they are, they still
  // give a step uphill, whose error is the square of theirs.
  Combination step_by_level(double fall, bool corrects) {
    const Index k = corrects ? width(problem_.exog) : 0;
    const Columns weights = {weights_.column};
    Vector scales(k + 1);
    scales << problem_.effects->spreads.head(k), 1.0;
    Matrix table = level_sums(
        (corrects ? shift_and_scale(std::exchange(within_, {}), {}, weights) : Columns()) +
            Columns{plus(counts_, -1.0, weights_.column)},
        factors_);
    for (Index j = 0; j < k; ++j) table.row(j) /= scales[j];
    if (!solver_) solver_.emplace(problem_.effects->absorber.reweighted(weights));
    table = solver_->solve(std::move(table), now_.weight, fall);
    for (Index j = 0; j < k; ++j) exog_effects_.row(j) += scales[j] * table.row(j);
    if (corrects) within_ = less_levels(problem_.exog, factors_, exog_effects_);

    Combination step{{}, table.row(k)};
    const Column endog = less_levels({working_residuals()}, factors_, step.by_level)[0];
    step.params = slopes_of(within_, endog, weights);
    for (Index j = 0; j < step.params.size(); ++j) {
      step.by_level -= step.params[j] * exog_effects_.row(j);
    }
    return step;
  }

  Column values(const Combination& of) const {
    const Column linear = of.params.size() ? transform(problem_.exog, of.params)[0] : zero_;
    return less_levels({linear}, factors_, -of.by_level)[0];
  }

  // Stores the weights at this point, and measures the `change` that led to it.
  PoissonSums evaluate(const Combination& point, const Column& change) const {
    const double centre = std::log(mean_), mean = mean_;
    const Column relative =
        rowwise([centre](Lanes index, Lanes offset) { return index + offset - centre; },
                values(point), offset_);
    const Column fitted = rowwise(
        [mean](Lanes x) { return mean * exp(min(max(x, -kWidestLog), kWidestLog)); }, relative);
    Pass pass;
    pass.columns = {times(fitted, problem_.weights), relative, counts_, change};
    pass.sum_count = 3;
    pass.maximum_count = 4;
    pass.accumulate = [&](Tile& tile, Summary& summary) {
      const Inputs in = tile.columns();
      weights_.write(tile, in[0]);
      Lanes loglike = 0.0, weights = 0.0, squares = 0.0;
      Lanes most[] = {0.0, 0.0, 0.0, -kInfinity};
      for (Index i = 0; i < tile.padded_count(); i += Lanes::kCount) {
        const Lanes weight = Lanes::load(in[0] + i), count = Lanes::load(in[2] + i);
        const Lanes step = Lanes::load(in[3] + i), is_positive = 0.0 < count;
        loglike = loglike + multiply_add(count, Lanes::load(in[1] + i), -weight);
        weights = weights + weight;
        squares = multiply_add(weight * step, step, squares);
        most[0] = max(most[0], step);
        most[1] = max(most[1], -step);
        most[2] = max(most[2], masked(is_positive, -step));
        // Only the padding has no weight.
        most[3] = max(most[3], select(0.0 < select(is_positive, 0.0, weight), -weight, -kInfinity));
      }
      summary.add(0, loglike.sum());
      summary.add(1, weights.sum());
      summary.add(2, squares.sum());
      for (Index j = 0; j < 4; ++j) {
        summary.maxima[j] =
            std::max(summary.maxima[j], Eigen::internal::predux_max(most[j].packet));
      }
    };
    const Summary found = run(pass);
    const Vector &sums = found.sums, &most = found.maxima;
    const double rise = std::isnan(sums[2]) ? kInfinity : most[0];
    return {sums[0], sums[1], sums[2], rise, most[1], std::max(rise, most[2]), -most[3]};
  }

  static std::vector<std::int64_t> rows_below(const Column& column, double bound) {
    std::vector<std::int64_t> rows;
    std::int64_t row = 0;
    visit_rows({column}, [&](Inputs in, Index count) {
      for (Index i = 0; i < count; ++i, ++row) {
        if (in[0][i] < bound) rows.push_back(row);
      }
    });
    return rows;
  }

  const CountProblem& problem_;
  const Column counts_;         // the response times its weight
  const StoredColumn weights_;  // the mean times that weight
  const Column zero_, offset_;
  const double total_, mean_;
  std::vector<Factor> factors_;
  Matrix exog_effects_;
  Columns within_;  // the regressors less those
  std::optional<LevelSolver> solver_;
  Combination at_;
  PoissonSums now_{};
};

}  // namespace

// A step that lowers no mean by all of it gives positive means that solve the likelihood's
// equations, so a fit that settles has no separation (Stiemke's lemma). Under separation the steps
// tend to the certificate of Correia, Guimaraes and Zylkin: a combination that is zero where the
// response is positive, and nowhere positive.
CountFit fit_poisson(const CountProblem& problem, const std::optional<Vector>& start,
                     StoppingRule rule) {
  require_rows({problem.endog});
  require(!start || start->size() == width(problem.exog), "the start has the wrong length");
  Newton newton(problem);
  CountFit fit = newton.fit(start, rule);
  const bool has_settled = fit.convergence.outcome == Outcome::converged;
  if (!fit.separated.empty() || (has_settled && !newton.has_faint_zeros())) return fit;

  // Separation depends only on which rows are zero, and their indicator has no extreme scales.
  const CountProblem pattern{
      problem.exog, exceeds(problem.endog, 0.0), {}, {}, problem.effects, problem.rank, {}};
  fit.separated = Newton(pattern).fit(std::nullopt, kSeparationRule).separated;
  if (!fit.separated.empty()) fit.convergence.outcome = Outcome::singular;
  return fit;
}

// Stirling's series twelve places on. Unlike std::lgamma, it sets no global sign.
Column log_factorial(const Column& column) {
  return rowwise(
      [](Lanes x) {
        const Lanes is_small = x < 12.0;
        Lanes skipped = 1.0;
        for (int i = 1; i <= 12; ++i) skipped = skipped * (min(x, 12.0) + static_cast<double>(i));
        const Lanes z = select(is_small, x + 12.0, x), inverse = 1.0 / z;
        Lanes series = -691.0 / 360360;
        for (const double term : {1.0 / 1188, -1.0 / 1680, 1.0 / 1260, -1.0 / 360, 1.0 / 12}) {
          series = multiply_add(series, inverse * inverse, term);
        }
        const Lanes whole = (z + 0.5) * log(z) - z + 0.5 * kLogTwoPi + series * inverse -
                            masked(is_small, log(skipped));
        // Near zero that cancels, and two terms of Taylor's series are exact.
        return select(x < 1e-6, x * (0.8224670334241132 * x - 0.5772156649015329), whole);
      },
      column);
}

}  // namespace hetfast
