#include "panel/reduced_system.hpp"

#include <utility>

#include "engine/pool.hpp"
#include "engine/simd.hpp"

namespace hetfast {
namespace {

// The error allowed in a demeaned column, relative to the column within the main factor; and the
// relative size of a residual that is rounding alone.
constexpr double kAbsorbTolerance = 1e-10, kResidualFloor = 1e-14;
constexpr double kLargestSolution = 1e6;
constexpr double kDiagonalRidge = 1e-9, kRidgeRootPerRow = 1e-6, kLargestRidge = 0.1;
constexpr int kPatientSteps = 30, kStepsPerRound = 200, kMostRounds = 25;
// The diagonal alone understates the error where links are few, so it must reach a lower one.
constexpr double kDiagonalMargin = 0.03;
constexpr Index kLevelsPerSum = 8192;

// Each part of the rows sums into tables of its own, so their number depends on the shape alone.
Index part_count(const Incidence& incidence) {
  const Index rows = incidence.rows();
  Index count = 1;
  while (count < 16 && rows > 40'000 * count &&
         (count == 1 || rows > 32 * incidence.size() * count)) {
    count *= 2;
  }
  return count;
}

void fill_table(const Matrix& in, Index count, double* table) {
  const Index width = entry_width(count);
  for (Index j = 0; j < in.cols(); ++j, table += 2 * width) {
    for (Index row = 0; row < width; ++row) table[row] = in(row, j), table[width + row] = 0.0;
  }
}

struct LevelTotals {
  Vector diagonal, weights;
  std::vector<double> pairs;  // for each factor, and then for all together
};

double pairs_among(Index count) { return 0.5 * count * (count - 1); }

LevelTotals total_groups(const Incidence& incidence, const std::vector<double>& weights,
                         Index first, Index stop) {
  const Index others = incidence.others;
  LevelTotals totals{Vector::Zero(incidence.size()), Vector::Zero(incidence.size()),
                     std::vector<double>(others + 1, 0.0)};
  std::vector<double> shares(incidence.size(), 0.0);
  for (Index group = first; group < stop; ++group) {
    if (group % 256 == 0) check_interrupt();
    const Index top = incidence.starts[group], end = incidence.starts[group + 1];
    const double* const own = weights.empty() ? nullptr : weights.data();
    const double total =
        own ? std::accumulate(own + top, own + end, 0.0) : static_cast<double>(end - top);
    const double per_total = 1.0 / total;
    Index all_touched = 0;
    for (Index f = 0; f < others; ++f) {
      const std::int32_t* const levels = incidence.levels.data() + f;
      if (incidence.has_one_level(group, f)) {
        totals.weights[levels[top * others]] += total;
        ++all_touched;
        continue;
      }
      for (Index row = top; row < end; ++row) shares[levels[row * others]] += own ? own[row] : 1.0;
      Index touched = 0;
      for (Index row = top; row < end; ++row) {
        const std::int32_t level = levels[row * others];
        const double share = std::exchange(shares[level], 0.0);
        if (share == 0.0) continue;
        totals.diagonal[level] += share * (total - share) * per_total;
        totals.weights[level] += share;
        ++touched;
      }
      totals.pairs[f] += pairs_among(touched);
      all_touched += touched;
    }
    totals.pairs.back() += pairs_among(all_touched);
  }
  return totals;
}

LevelTotals total_sloped_groups(const Incidence& incidence, const std::vector<double>& weights,
                                const GroupBases* bases, Index first, Index stop) {
  LevelTotals totals{Vector::Zero(incidence.size()), Vector::Zero(incidence.size()),
                     std::vector<double>(incidence.others + 1, 0.0)};
  GroupShares shares(incidence, weights, bases);
  for (Index group = first; group < stop; ++group) {
    shares.read(group);
    for (const std::int32_t level : shares.touched) {
      totals.diagonal[level] += shares.left(level);
      totals.weights[level] += shares.squares(level);
    }
    for (Index f = 0; f < incidence.others; ++f)
      totals.pairs[f] += pairs_among(shares.ends[f + 1] - shares.ends[f]);
    totals.pairs.back() += pairs_among(shares.ends.back());
  }
  return totals;
}

}  // namespace

ReducedSystem::ReducedSystem(std::shared_ptr<const Incidence> incidence, const Columns& weights,
                             std::shared_ptr<const GroupBases> bases)
    : incidence_(std::move(incidence)),
      bases_(std::move(bases)),
      diagonal_(Vector::Zero(incidence_->size())),
      level_weights_(diagonal_),
      pairs_(incidence_->others, 0.0) {
  if (!weights.empty()) weights_ = incidence_->sorted(weights[0]);
  const Index count = part_count(*incidence_);
  std::vector<LevelTotals> parts(count);
  parallel_for(count, thread_count(), [&](int, Index part) {
    const Index first = incidence_->first_group_of(part, count),
                stop = incidence_->first_group_of(part + 1, count);
    parts[part] = bases_ ? total_sloped_groups(*incidence_, weights_, bases_.get(), first, stop)
                         : total_groups(*incidence_, weights_, first, stop);
  });
  for (const LevelTotals& part : parts) {
    diagonal_ += part.diagonal;
    level_weights_ += part.weights;
    for (Index f = 0; f < incidence_->others; ++f) pairs_[f] += part.pairs[f];
    all_pairs_ += part.pairs.back();
  }
}

ReducedSystem::Tables ReducedSystem::tables_for(Index count) const {
  Tables tables;
  for (Index i = 0; i < std::min<Index>(part_count(*incidence_), thread_count()); ++i) {
    tables.emplace_back(2 * entry_width(std::min(kBlockRows, count)) * incidence_->size());
  }
  return tables;
}

// It serves the first `count` rows. Each thread has a table, with a copy of the input and the sums
// of one part of the rows at a time. Parts are added in order, so the threads leave no trace.
void ReducedSystem::sum_parts(
    const Matrix& in, Index count, Matrix& out, const Tables& tables,
    const std::function<void(const GroupRange&, double*)>& add_part) const {
  const Index parts = part_count(*incidence_), threads = static_cast<Index>(tables.size());
  const Index width = entry_width(count), levels = in.cols();
  for (Index first = 0; first < parts; first += threads) {
    const Index at_once = std::min(threads, parts - first);
    parallel_for(at_once, thread_count(), [&](int, Index i) {
      if (first == 0) fill_table(in, count, tables[i].data());
      add_part(range(first + i, parts), tables[i].data());
    });
    parallel_for(1 + levels / kLevelsPerSum, thread_count(), [&](int, Index piece) {
      const Index start = piece * kLevelsPerSum, stop = std::min(levels, start + kLevelsPerSum);
      if (first == 0) out.middleCols(start, stop - start).setZero();
      for (Index i = 0; i < at_once; ++i) {
        for (Index j = start; j < stop; ++j) {
          double* const sums = &tables[i][(2 * j + 1) * width];
          for (Index row = 0; row < count; ++row) out(row, j) += std::exchange(sums[row], 0.0);
        }
      }
    });
  }
}

// Each factor's sums add up to zero, but for rounding in the main factor's means. No effects can
// match that remainder, and the preconditioner would magnify it past the tolerance.
void ReducedSystem::remove_totals(Matrix& block) const {
  if (!incidence_->main_loadings[0].empty()) return;  // slopes alone hold no constant
  for (Index f = 0; f < incidence_->others; ++f) {
    if (!incidence_->loadings[f].empty()) continue;
    const Index first = incidence_->offsets[f], stop = incidence_->offsets[f + 1];
    PerRow totals{};
    double weight = 0.0;
    for (Index j = first; j < stop; ++j) {
      if (diagonal_[j] > 0.0) weight += level_weights_[j];
      for (Index row = 0; row < block.rows(); ++row) totals[row] += block(row, j);
    }
    for (Index j = first; j < stop; ++j) {
      if (!(diagonal_[j] > 0.0)) continue;
      const double share = level_weights_[j] / weight;
      for (Index row = 0; row < block.rows(); ++row) block(row, j) -= share * totals[row];
    }
  }
}

// Slopes that few rows identify are large beside their column, and so is the rounding in their
// products. A solution past the limit has diverged, and earns no allowance.
double ReducedSystem::rounding_scale(const Matrix& solution, Index row) const {
  double squares = 0.0;
  for (Index j = 0; j < solution.cols(); ++j) {
    squares += level_weights_[j] * solution(row, j) * solution(row, j);
  }
  const double size = std::sqrt(squares);
  return size < kLargestSolution ? std::max(1.0, size) : 1.0;
}

// S is singular: a constant can move from one factor to another. Slopes leave many more directions
// free, as a trend among year effects, and the ridge must cover the rounding in those levels' sums.
Vector ReducedSystem::ridged_diagonal() const {
  if (!bases_) return diagonal_ * (1.0 + kDiagonalRidge);
  Vector ridged = diagonal_;
  for (Index f = 0; f < incidence_->others; ++f) {
    const Index first = incidence_->offsets[f], levels = incidence_->offsets[f + 1] - first;
    const double rounding = kRidgeRootPerRow * static_cast<double>(incidence_->rows() / levels);
    const double share = std::clamp(rounding * rounding, kDiagonalRidge, kLargestRidge);
    ridged.segment(first, levels) += share * level_weights_.segment(first, levels);
  }
  return ridged;
}

// Where few rows link a factor's levels, the diagonal is a poor guide and the links are cheap.
ReducedSystem::Guide::Guide(const ReducedSystem& system)
    : preconditioner(system.diagonal_, system.ridged_diagonal()) {
  const Incidence& incidence = *system.incidence_;
  const Index factor = system.bases_ ? -1 : FormedSystem::linked_factor(incidence, system.pairs_);
  if (factor >= 0) {
    formed = std::make_unique<FormedSystem>(incidence, system.weights_, factor);
    const bool is_slow = formed->has_long_paths();
    preconditioner.set_couplings(formed->links(), is_slow);
    tries_diagonal = !is_slow && !preconditioner.is_factorised();
    return;
  }
  std::vector<bool> linked;
  for (const double pairs : system.pairs_) {
    linked.push_back(pairs > 0.0 && pairs < 0.5 * incidence.rows());
  }
  if (const Index count = std::count(linked.begin(), linked.end(), true)) {
    // The few rows that link a level tie its slopes to its effect.
    const bool across = system.bases_ && count == incidence.others && count > 1;
    preconditioner.add_couplings(incidence, system.weights_, system.bases_.get(), linked, across,
                                 system.most_couplings());
  }
}

Convergence ReducedSystem::solve(Matrix& right, const Vector& sizes) const {
  Guide guide(*this);
  return solve(right, sizes, Vector::Constant(right.rows(), kAbsorbTolerance), 0.0, guide);
}

Convergence ReducedSystem::solve(Matrix& right, const Vector& sizes, const Vector& tolerances,
                                 double fall, Guide& guide) const {
  const Index levels = incidence_->size();
  const Tables tables = tables_for(right.rows());
  Preconditioner& preconditioner = guide.preconditioner;
  bool& is_strengthened = guide.is_strengthened;
  const auto strengthen = [&] {
    const double affordable = 200.0 * incidence_->rows();
    std::vector<bool> linked;
    for (const double pairs : pairs_) linked.push_back(pairs < affordable);
    preconditioner.add_couplings(*incidence_, weights_, bases_.get(), linked,
                                 all_pairs_ < affordable, most_couplings());
    is_strengthened = true;
  };

  Convergence report;
  for (Index first = 0; first < right.rows(); first += kBlockRows) {
    const Index count = std::min(kBlockRows, right.rows() - first);
    Matrix block = Matrix::Zero(block_rows(count), levels);
    for (Index row = 0; row < count; ++row) {
      const double scale = sizes[first + row] > 0.0 ? 1.0 / std::sqrt(sizes[first + row]) : 0.0;
      for (Index j = 0; j < levels; ++j)
        block(row, j) = diagonal_[j] > 0.0 ? right(first + row, j) * scale : 0.0;
    }
    remove_totals(block);
    ConjugateGradients solver(block);
    double margin = 1.0;
    PerRow errors{}, enough{};
    const auto is_done = [&](Index row, double energy) {
      errors[row] = std::sqrt(std::abs(energy));
      if (row >= count) return true;
      if (solver.iterations == 0)
        enough[row] = std::max(tolerances[first + row], fall * errors[row]);
      if (errors[row] <= margin * enough[row]) return true;
      const double floor = kResidualFloor * (bases_ ? rounding_scale(solver.solution, row) : 1.0);
      double plain = 0.0;
      for (Index j = 0; j < levels && plain <= floor * floor; ++j) {
        if (diagonal_[j] > 0.0)
          plain += solver.residual(row, j) * solver.residual(row, j) / level_weights_[j];
      }
      return plain <= floor * floor;
    };
    const auto multiply = [&](const Matrix& in, Matrix& out) {
      if (guide.formed) return guide.formed->multiply(in, out);
      sum_parts(in, count, out, tables, [&](const GroupRange& range, double* table) {
        multiply_groups(range, count, table);
      });
    };
    const auto run = [&](int steps) {
      return solver.run(
          multiply, [&](const Matrix& a, Matrix& b) { preconditioner.apply(a, b); }, steps,
          is_done);
    };
    bool converged = false;
    if (guide.tries_diagonal) {
      margin = kDiagonalMargin;
      converged = guide.tries_diagonal = solver.run(
          multiply, [&](const Matrix& a, Matrix& b) { preconditioner.scale(a, b); }, kStepsPerRound,
          is_done);
      margin = 1.0;
      // It is one inner solve taken to the end, and the steps of those are not counted.
      solver.iterations = std::min(solver.iterations, 1);
      if (!converged) solver = ConjugateGradients(block);
    }
    if (!converged && !is_strengthened) converged = run(kPatientSteps);
    // The rows keep S singular where it should be, which the hardest systems need.
    if (!converged && guide.formed) {
      guide.formed.reset();
      solver = ConjugateGradients(block);
    }
    if (!converged && !is_strengthened) strengthen();
    // A round that does not halve the error has stalled.
    double error = kInfinity;
    for (int round = 0; !converged && round < kMostRounds; ++round) {
      converged = run(kStepsPerRound);
      const double before = std::exchange(error, *std::max_element(errors.begin(), errors.end()));
      if (!(error < 0.5 * before)) break;
    }
    if (!converged) report.outcome = Outcome::iteration_limit;
    report.iterations = std::max(report.iterations, solver.iterations);
    for (Index row = 0; row < count; ++row) {
      report.gradient = std::max(report.gradient, errors[row]);
      const double scale = std::sqrt(sizes[first + row]);
      for (Index j = 0; j < levels; ++j) right(first + row, j) = solver.solution(row, j) * scale;
    }
  }
  return report;
}

Matrix ReducedSystem::spread(const Matrix& main_values) const {
  const Index k = main_values.rows() / main_terms(), levels = incidence_->size();
  const Tables tables = tables_for(k);
  Matrix sums(k, levels);
  for (Index first = 0; first < k; first += kBlockRows) {
    const Index count = std::min(kBlockRows, k - first);
    const Matrix unused = Matrix::Zero(block_rows(count), levels);
    Matrix block(unused.rows(), levels);
    sum_parts(unused, count, block, tables, [&](const GroupRange& range, double* table) {
      spread_groups(range, count, table, &main_values(first, 0), main_values.rows());
    });
    sums.middleRows(first, count) = block.topRows(count);
  }
  return sums;
}

void ReducedSystem::subtract_means(const Matrix& effects, Matrix& main_effects) const {
  const LargeArray<double> table(kBlockRows * effects.cols());
  const Index parts = 1 + incidence_->rows() / 100'000;
  for (Index first = 0; first < effects.rows(); first += kBlockRows) {
    const Index count = std::min(kBlockRows, effects.rows() - first), pitch = entry_width(count);
    for (Index j = 0; j < effects.cols(); ++j) {
      double* const entry = &table[j * pitch];
      std::fill(std::copy_n(&effects(first, j), count, entry), entry + pitch, 0.0);
    }
    parallel_for(parts, thread_count(), [&](int, Index part) {
      subtract_group_means(range(part, parts), count, table.data(), &main_effects(first, 0),
                           main_effects.rows());
    });
  }
}

}  // namespace hetfast
