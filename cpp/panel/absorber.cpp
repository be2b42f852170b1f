#include "panel/absorber.hpp"

#include <numeric>

#include "engine/dense.hpp"
#include "engine/derived.hpp"
#include "engine/groups.hpp"
#include "engine/pool.hpp"
#include "panel/cells.hpp"
#include "panel/less_effects.hpp"
#include "panel/other_sums.hpp"
#include "panel/reduced_system.hpp"
#include "panel/slope_basis.hpp"

namespace hetfast {
namespace {

// The solver's error, with a wide margin, in units of the rounding noise that least squares allows.
constexpr double kSolverNoise = 1e7;
// Past this ratio of squares between groups to squares within, rounding in the means would show.
constexpr double kLargeMeans = 1e3;
constexpr double kMeansShare = 1e-12;  // times the solver's tolerance squared: eps^2
constexpr double kRoundingInSums = 1e-13;
constexpr Index kLevelsPerTask = 16'384;

Index component_count(const Incidence& incidence) {
  std::vector<std::int32_t> parents(incidence.size());
  std::iota(parents.begin(), parents.end(), 0);
  const auto root = [&](std::int32_t level) {
    while (parents[level] != level) level = parents[level] = parents[parents[level]];
    return level;
  };
  Index components = incidence.size();
  for (Index group = 0; group < incidence.groups(); ++group) {
    for (Index row = incidence.starts[group] + 1; row < incidence.starts[group + 1]; ++row) {
      const std::int32_t a = root(incidence.levels[row - 1]), b = root(incidence.levels[row]);
      if (a != b) parents[b] = a, --components;
    }
  }
  return components;
}

}  // namespace

bool has_slopes(const std::vector<Factor>& factors) {
  return std::any_of(factors.begin(), factors.end(),
                     [](const Factor& term) { return !term.loading.empty(); });
}

bool continues(const Factor& before, const Factor& term) {
  return !term.loading.empty() && term.codes.node == before.codes.node &&
         term.codes.output == before.codes.output && term.levels == before.levels;
}

struct Absorber::State {
  std::vector<Factor> factors;
  std::size_t main = 0, smallest = 0;  // they differ, if there are several factors
  std::size_t main_terms = 1;
  std::shared_ptr<const GroupBases> bases;     // null without slopes
  std::shared_ptr<const Incidence> incidence;  // null for one factor
  std::shared_ptr<const Cells> cells;          // in place of remote rows
  Columns weights;
  Vector group_weights;
  std::shared_ptr<const ReducedSystem> system;

  bool is_main(std::size_t f) const { return main <= f && f < main + main_terms; }

  void weigh(Columns given) {
    require(given.size() <= 1, "the weights must be one column");
    weights = std::move(given);
    const Columns summed =
        weights.empty() ? Columns{constant_like(factors[0].codes, 1.0)} : weights;
    if (factors.size() > main_terms && is_remote(summed[0])) {
      cells = std::make_shared<Cells>(has_slopes(factors) ? gather_slope_cells(factors, summed[0])
                                                          : gather_cells(factors, summed));
      return weigh_rows(cells->factors, cells->sums);
    }
    weigh_rows(factors, weights);
  }

  void weigh_rows(std::vector<Factor> others, const Columns& row_weights) {
    const std::vector<Factor> terms(others.begin() + main, others.begin() + main + main_terms);
    const Factor& factor = terms[0];
    others.erase(others.begin() + main, others.begin() + main + main_terms);
    if (!others.empty() && (cells || !incidence)) {
      incidence = std::make_shared<Incidence>(terms, others);
    }
    if (incidence && row_weights.empty()) {
      group_weights.resize(factor.levels);
      prefer_huge_pages(group_weights.data(), factor.levels * sizeof(double));
      for (Index g = 0; g < factor.levels; ++g) {
        group_weights[g] = static_cast<double>(incidence->starts[g + 1] - incidence->starts[g]);
      }
    } else {
      const Columns summed =
          row_weights.empty() ? Columns{constant_like(factor.codes, 1.0)} : row_weights;
      group_weights = group_sums(summed, factor.codes, factor.levels).transpose();
    }
    for (const double weight : group_weights) {
      if (!(weight > 0.0 && weight < kInfinity)) throw NonFiniteError();
    }
    if (has_slopes(factors)) bases = std::make_shared<GroupBases>(terms, row_weights);
    if (incidence) system = std::make_shared<ReducedSystem>(incidence, row_weights, bases);
  }

  // The coefficients of each of the main factor's terms in turn. `inherited` gets the squares of
  // the fit, with those of each slope scaled up by the rounding that its loading holds.
  std::shared_ptr<Matrix> main_fit(const Columns& columns, Vector& squares,
                                   Vector* inherited) const {
    const Columns weighted = shift_and_scale(columns, {}, weights);
    Columns summed;
    for (std::size_t f = main; is_main(f); ++f) {
      summed = summed + shift_and_scale(weighted, {}, factors[f].loading);
    }
    const auto fit =
        std::make_shared<Matrix>(group_sums(summed, factors[main].codes, factors[main].levels));
    const Matrix by_term = bases->solve(*fit);
    squares.setZero(by_term.rows());
    for (Index c = 0; c < by_term.cols(); ++c) {
      squares += by_term.col(c);
      const Columns& loading = factors[main + c].loading;
      if (!inherited || loading.empty()) continue;
      *inherited += by_term.col(c) * std::pow(rounding_growth(loading[0]), 2);
    }
    return fit;
  }

  // Adds a result of `main_means` to the effects `removed`.
  void remove_main(const std::shared_ptr<Matrix>& means, std::vector<Effects>& removed) const {
    const Index k = means->rows() / static_cast<Index>(main_terms);
    for (std::size_t c = 0; c < main_terms; ++c) {
      const Factor& term = factors[main + c];
      const auto own =
          main_terms == 1 ? means : std::make_shared<Matrix>(means->middleRows(c * k, k));
      removed.push_back({term.codes, own, term.loading});
    }
  }

  // `squares` gets their weighted sums of squares.
  std::shared_ptr<Matrix> main_means(const Columns& columns, Vector& squares,
                                     Vector* inherited = nullptr) const {
    if (bases) return main_fit(columns, squares, inherited);
    const Factor& factor = factors[main];
    const auto means = std::make_shared<Matrix>(
        group_sums(shift_and_scale(columns, {}, weights), factor.codes, factor.levels));
    const Index k = means->rows(), parts = 1 + factor.levels / kLevelsPerTask;
    Matrix by_part(k, parts);
    parallel_for(parts, thread_count(), [&](int, Index part) {
      std::vector<double> sums(k, 0.0);
      const Index stop = std::min(factor.levels, (part + 1) * kLevelsPerTask);
      for (Index g = part * kLevelsPerTask; g < stop; ++g) {
        const double weight = group_weights[g];
        double* const mean = means->data() + k * g;
        for (Index j = 0; j < k; ++j) {
          mean[j] /= weight;
          sums[j] += weight * mean[j] * mean[j];
        }
      }
      std::copy(sums.begin(), sums.end(), &by_part(0, part));
    });
    squares.setZero(k);
    for (Index part = 0; part < parts; ++part) squares += by_part.col(part);
    if (!all_finite(squares)) throw NonFiniteError();
    return means;
  }

  // D'W of the columns; `squares` gets their weighted sums of squares.
  Matrix sums_by_level(const Columns& columns, Vector& squares) const {
    std::vector<Factor> others = factors;
    others.erase(others.begin() + main, others.begin() + main + main_terms);
    if (can_sum_at_once(columns, others)) {
      const Matrix sums = sums_at_once(columns, weights, others, squares);
      if (!all_finite(sums) || !all_finite(squares)) throw NonFiniteError();
      return sums;
    }
    const Index k = width(columns);
    const Columns weighted = shift_and_scale(columns, {}, weights);
    Matrix right(k, incidence->size());
    squares.setZero(k);
    Index place = 0;
    for (std::size_t f = 0; f < factors.size(); ++f) {
      if (is_main(f)) continue;
      Columns summed = shift_and_scale(weighted, {}, factors[f].loading);
      for (Index j = 0; j < k && f == smallest; ++j) {
        summed.push_back(rowwise([](Lanes a, Lanes b) { return a * b; }, columns[j], weighted[j]));
      }
      const Matrix sums = group_sums(summed, factors[f].codes, factors[f].levels);
      if (!all_finite(sums)) throw NonFiniteError();
      for (Index level = 0; level < sums.cols(); ++level) {
        for (Index j = 0; j < k; ++j) right(j, place + level) = sums(j, level);
        for (Index j = k; j < sums.rows(); ++j) squares[j - k] += sums(j, level);
      }
      place += sums.cols();
    }
    return right;
  }
};

Absorber::Absorber(std::vector<Factor> factors, Columns weights) {
  require(!factors.empty(), "there must be at least one factor");
  const auto state = std::make_shared<State>();
  Index most = 0, fewest = INT64_MAX;
  for (std::size_t first = 0, stop = 1; first < factors.size(); first = stop++) {
    while (stop < factors.size() && continues(factors[first], factors[stop])) ++stop;
    const Index coefficients = factors[first].levels * static_cast<Index>(stop - first);
    if (coefficients <= most) continue;
    most = coefficients, state->main = first, state->main_terms = stop - first;
  }
  for (std::size_t f = 0; f < factors.size(); ++f) {
    require(factors[f].loading.size() <= 1, "a loading must be one column");
    if (state->is_main(f) || factors[f].levels > fewest) continue;
    fewest = factors[f].levels, state->smallest = f;
  }
  state->factors = std::move(factors);
  state->weigh(std::move(weights));
  state_ = state;
}

Absorber Absorber::reweighted(Columns weights) const {
  const auto state = std::make_shared<State>(*state_);
  state->weigh(std::move(weights));
  return Absorber(state);
}

const std::vector<Factor>& Absorber::factors() const { return state_->factors; }

const Columns& Absorber::weights() const { return state_->weights; }

Index Absorber::other_levels() const { return state_->incidence ? state_->incidence->size() : 0; }

Absorbed Absorber::absorb(const Columns& columns) const {
  const State& s = *state_;
  const Index k = width(columns);
  Vector between, within = Vector::Zero(k), inherited = within;
  const auto means = s.main_means(columns, between, &inherited);

  Absorbed result;
  result.effects.resize(s.factors.size());
  std::vector<Effects> removed;
  s.remove_main(means, removed);
  // Kept apart from the means, since adding it to a large mean would round it away.
  std::shared_ptr<Matrix> adjustment = means;
  if (s.system) {
    Matrix effects = s.sums_by_level(less_effects(columns, removed), within);
    const auto centre_again = [&] {
      adjustment = s.main_means(less_effects(columns, removed), within);
      s.remove_main(adjustment, removed);
      effects = s.sums_by_level(less_effects(columns, removed), within);
    };
    // A column that the main factor explains leaves only rounding, which no effects can match.
    const auto solve = [&] { return s.system->solve(effects, within + kMeansShare * between); };
    if ((between.array() > kLargeMeans * within.array()).any()) centre_again();
    result.convergence = solve();
    // In a panel of several components, rounding in the means can be what stalled the solver.
    if (result.convergence.outcome != Outcome::converged && adjustment == means) {
      centre_again();
      result.convergence = solve();
    }
    s.system->subtract_means(effects, *adjustment);
    removed.resize(removed.size() - s.main_terms);
    s.remove_main(adjustment, removed);
    Index place = 0;
    for (std::size_t f = 0; f < s.factors.size(); ++f) {
      if (s.is_main(f)) continue;
      const auto own = std::make_shared<Matrix>(large_zeros(k, s.factors[f].levels));
      *own = effects.middleCols(place, s.factors[f].levels);
      result.effects[f] = own;
      place += s.factors[f].levels;
      removed.push_back({s.factors[f].codes, own, s.factors[f].loading});
    }
  }
  for (std::size_t c = 0; c < s.main_terms; ++c) {
    const auto& first = removed[c].values;
    result.effects[s.main + c] =
        adjustment == means ? first
                            : std::make_shared<Matrix>(*first + *removed[s.main_terms + c].values);
  }

  // Rounding in a mean grows with its group, since the values are added in turn.
  const double total = s.group_weights.sum();
  const double growth = std::sqrt(static_cast<double>(row_count(columns)) / means->cols());
  Vector magnitudes(k);
  for (Index j = 0; j < k; ++j) {
    magnitudes[j] = growth * std::sqrt(between[j] / total) + std::sqrt(inherited[j] / total) +
                    kSolverNoise * std::sqrt(within[j] / total);
  }
  result.columns = less_effects(columns, removed, magnitudes);
  result.alone = [columns, removed, magnitudes](Index j) {
    require(0 <= j && j < width(columns), "there is no such column");
    std::vector<Effects> own = removed;
    for (Effects& effects : own) effects.values = std::make_shared<Matrix>(effects.values->row(j));
    return less_effects({columns[j]}, own, magnitudes.segment(j, 1))[0];
  };
  return result;
}

Index Absorber::rank() const {
  const State& s = *state_;
  const Index main_levels = s.bases ? s.bases->rank() : s.factors[s.main].levels;
  if (!s.incidence) return main_levels;
  if (s.incidence->others == 1 && !s.bases)
    return main_levels + other_levels() - component_count(*s.incidence);
  return other_levels() <= kFewLevels ? main_levels + s.system->dense_rank() : -1;
}

bool Absorber::has_leverage() const {
  return other_levels() <= kFewLevels && !(state_->cells && state_->bases);
}

Column Absorber::leverage(bool frequency) const {
  require(has_leverage(), "the leverage of these effects is not available");
  const State& s = *state_;
  Column per_weight = s.system  ? s.system->leverage_per_weight()
                      : s.bases ? s.bases->leverage_per_weight()
                                : look_up(s.group_weights.cwiseInverse(), s.factors[0].codes);
  if (s.cells) per_weight = s.cells->spread(per_weight);
  return frequency ? per_weight : shift_and_scale({per_weight}, {}, s.weights)[0];
}

struct LevelSolver::Others {
  explicit Others(std::shared_ptr<const ReducedSystem> given)
      : system(std::move(given)), guide(*system) {}
  std::shared_ptr<const ReducedSystem> system;
  ReducedSystem::Guide guide;
};

LevelSolver::LevelSolver(const Absorber& absorber)
    : group_weights_(absorber.state_->group_weights), bases_(absorber.state_->bases) {
  const Absorber::State& s = *absorber.state_;
  for (std::size_t f = 0; f < s.main; ++f) before_ += s.factors[f].levels;
  if (s.system) others_ = std::make_unique<Others>(s.system);
}

LevelSolver::~LevelSolver() = default;

// A group's column holds the coefficients of each of its terms in turn.
Matrix LevelSolver::main_means(const Matrix& sums, Vector& between) const {
  const Index k = sums.rows(), groups = group_weights_.size();
  Matrix means(k * (bases_ ? bases_->terms() : 1), groups);
  if (bases_) {
    for (Index c = 0; c < bases_->terms(); ++c) {
      means.middleRows(c * k, k) = sums.middleCols(before_ + c * groups, groups);
    }
    between = bases_->solve(means).rowwise().sum();
    return means;
  }
  const double* const main_sums = sums.data() + k * before_;
  for (Index j = 0; j < k; ++j) {
    double squares = 0.0;
    for (Index g = 0; g < groups; ++g) {
      const double sum = main_sums[k * g + j], mean = sum / group_weights_[g];
      means.data()[k * g + j] = mean;
      squares += mean * sum;
    }
    between[j] = squares;
  }
  if (!all_finite(between)) throw NonFiniteError();
  return means;
}

Matrix LevelSolver::solve(Matrix sums, double size, double fall) {
  const Index k = sums.rows(), groups = group_weights_.size(), terms = bases_ ? bases_->terms() : 1;
  const Index after = sums.cols() - before_ - terms * groups;
  Vector between(k);
  Matrix means = main_means(sums, between);
  const auto with_means = [&] {
    for (Index c = 0; c < terms; ++c) {
      sums.middleCols(before_ + c * groups, groups) = means.middleRows(c * k, k);
    }
    return std::move(sums);
  };
  if (!others_) return terms == 1 ? std::move(means) : with_means();

  const ReducedSystem& system = *others_->system;
  Matrix others(k, before_ + after);
  others << sums.leftCols(before_), sums.rightCols(after);
  others -= system.spread(means);
  if (!all_finite(others)) throw NonFiniteError();
  const Vector tolerances = (fall * (between / size).cwiseSqrt()).cwiseMax(kRoundingInSums);
  const Convergence report =
      system.solve(others, Vector::Constant(k, size), tolerances, fall, others_->guide);
  if (report.outcome != Outcome::converged) throw NonFiniteError();
  system.subtract_means(others, means);
  sums.leftCols(before_) = others.leftCols(before_);
  sums.rightCols(after) = others.rightCols(after);
  return with_means();
}

}  // namespace hetfast
