#include "panel/reduced_system.hpp"

#include <numeric>
#include <utility>

#include "engine/simd.hpp"

namespace hetfast {
namespace {

// The error allowed in a demeaned column, relative to the column within the main factor; and the
// relative size of a residual that is rounding alone.
constexpr double kAbsorbTolerance = 1e-10, kResidualFloor = 1e-14;
constexpr int kPatientSteps = 30, kStepsPerRound = 200, kMostRounds = 25;
constexpr Index kRowsAhead = 24;  // whose levels are prefetched

}  // namespace

ReducedSystem::ReducedSystem(std::shared_ptr<const Incidence> incidence, const Columns& weights)
    : incidence_(std::move(incidence)),
      diagonal_(Vector::Zero(incidence_->size())),
      level_weights_(diagonal_),
      pairs_(incidence_->others, 0.0) {
  if (!weights.empty()) weights_ = incidence_->sorted(weights[0]);
  GroupShares shares(*incidence_, weights_);
  for (Index group = 0; group < incidence_->groups(); ++group) {
    shares.read(group);
    const double per_total = 1.0 / shares.total;
    for (const std::int32_t level : shares.touched) {
      diagonal_[level] += shares[level] * (shares.total - shares[level]) * per_total;
      level_weights_[level] += shares[level];
    }
    const auto pairs_among = [](Index count) { return 0.5 * count * (count - 1); };
    for (Index f = 0; f < incidence_->others; ++f)
      pairs_[f] += pairs_among(shares.ends[f + 1] - shares.ends[f]);
    all_pairs_ += pairs_among(shares.ends.back());
  }
}

template <int kPackets>
void ReducedSystem::multiply_groups(Index first, Index stop, const double* from, double* to) const {
  constexpr Index kRows = kPackets * Lanes::kCount;
  const Index others = incidence_->others;
  const std::int32_t* const levels = incidence_->levels.data();
  const double* const weights = weights_.empty() ? nullptr : weights_.data();
  const Index last = incidence_->starts.back() - 1;
  const auto add_effects = [&](Index row, Lanes* sum) {
    for (Index f = 0; f < others; ++f) {
      const double* const effect = from + kRows * levels[row * others + f];
      HETFAST_UNROLL
      for (int p = 0; p < kPackets; ++p) sum[p] = sum[p] + Lanes::load(effect + p * Lanes::kCount);
    }
  };
  for (Index group = first; group < stop; ++group) {
    const Index top = incidence_->starts[group], bottom = incidence_->starts[group + 1];
    Lanes mean[kPackets] = {};
    double total = 0.0;
    for (Index row = top; row < bottom; ++row) {
      const double weight = weights ? weights[row] : 1.0;
      const std::int32_t* const soon = levels + std::min(row + kRowsAhead, last) * others;
      for (Index f = 0; f < others; ++f) {
        prefetch(reinterpret_cast<const char*>(from + kRows * soon[f]));
        prefetch(reinterpret_cast<const char*>(to + kRows * soon[f]));
      }
      Lanes sum[kPackets] = {};
      add_effects(row, sum);
      HETFAST_UNROLL
      for (int p = 0; p < kPackets; ++p) mean[p] = multiply_add(weight, sum[p], mean[p]);
      total += weight;
    }
    const double less = -1.0 / total;
    for (Index row = top; row < bottom; ++row) {
      const double weight = weights ? weights[row] : 1.0;
      Lanes left[kPackets];
      HETFAST_UNROLL
      for (int p = 0; p < kPackets; ++p) left[p] = mean[p] * less;
      add_effects(row, left);
      for (Index f = 0; f < others; ++f) {
        double* const sums = to + kRows * levels[row * others + f];
        HETFAST_UNROLL
        for (int p = 0; p < kPackets; ++p) {
          double* const at = sums + p * Lanes::kCount;
          multiply_add(weight, left[p], Lanes::load(at)).store(at);
        }
      }
    }
  }
}

Index ReducedSystem::first_group_of(Index part, Index parts) const {
  const auto& starts = incidence_->starts;
  return std::lower_bound(starts.begin(), starts.end(), starts.back() * part / parts) -
         starts.begin();
}

// The first table holds the input. Each part of the rows sums into one of the others, whose number
// depends on the shape alone.
void ReducedSystem::multiply(const Matrix& in, Matrix& out,
                             const std::vector<LevelTable>& tables) const {
  const auto count = static_cast<Index>(tables.size()) - 1;
  const auto kernel = in.rows() == kBlockRows
                          ? &ReducedSystem::multiply_groups<kBlockRows / Lanes::kCount>
                          : &ReducedSystem::multiply_groups<kBlockRows / 2 / Lanes::kCount>;
  std::copy_n(in.data(), in.size(), tables[0].data());
  parallel_for(count, thread_count(), [&](int, Index part) {
    double* const sums = tables[1 + part].data();
    std::fill_n(sums, in.size(), 0.0);
    (this->*kernel)(first_group_of(part, count), first_group_of(part + 1, count), tables[0].data(),
                    sums);
  });
  out.setZero();
  for (Index part = 1; part <= count; ++part)
    out += Eigen::Map<Matrix>(tables[part].data(), in.rows(), in.cols());
}

Convergence ReducedSystem::solve(Matrix& right, const Vector& sizes) const {
  const Index rows = incidence_->starts.back(), levels = incidence_->size();
  Index part_count = 1;
  while (part_count < 16 && rows > 40'000 * part_count &&
         (part_count == 1 || rows > 32 * levels * part_count)) {
    part_count *= 2;
  }
  std::vector<LevelTable> tables;
  for (Index i = 0; i <= part_count; ++i) tables.emplace_back(kBlockRows * levels);

  // Where few rows link a factor's levels, the diagonal is a poor guide and the links are cheap.
  Preconditioner preconditioner(diagonal_);
  const Index most = std::max<Index>(4 * rows, 1'000'000);
  std::vector<bool> linked;
  for (const double pairs : pairs_) linked.push_back(pairs > 0.0 && pairs < 0.5 * rows);
  if (std::count(linked.begin(), linked.end(), true)) {
    preconditioner.add_couplings(*incidence_, weights_, linked, false, most);
  }
  bool is_strengthened = false;
  const auto strengthen = [&] {
    const double affordable = 200.0 * rows;
    for (std::size_t f = 0; f < linked.size(); ++f) linked[f] = pairs_[f] < affordable;
    preconditioner.add_couplings(*incidence_, weights_, linked, all_pairs_ < affordable, most);
    is_strengthened = true;
  };

  Convergence report;
  for (Index first = 0; first < right.rows(); first += kBlockRows) {
    const Index count = std::min(kBlockRows, right.rows() - first);
    Matrix block = Matrix::Zero(count > kBlockRows / 2 ? kBlockRows : kBlockRows / 2, levels);
    for (Index row = 0; row < count; ++row) {
      const double scale = sizes[first + row] > 0.0 ? 1.0 / std::sqrt(sizes[first + row]) : 0.0;
      for (Index j = 0; j < levels; ++j)
        block(row, j) = diagonal_[j] > 0.0 ? right(first + row, j) * scale : 0.0;
    }
    ConjugateGradients solver(std::move(block));
    PerRow errors{};
    const auto is_done = [&](Index row, double energy) {
      errors[row] = std::sqrt(std::abs(energy));
      if (errors[row] <= kAbsorbTolerance) return true;
      double plain = 0.0;
      for (Index j = 0; j < levels; ++j) {
        if (diagonal_[j] > 0.0)
          plain += solver.residual(row, j) * solver.residual(row, j) / level_weights_[j];
      }
      return plain <= kResidualFloor * kResidualFloor;
    };
    const auto run = [&](int steps) {
      return solver.run([&](const Matrix& a, Matrix& b) { multiply(a, b, tables); },
                        [&](const Matrix& a, Matrix& b) { preconditioner.apply(a, b); }, steps,
                        is_done);
    };
    bool converged = !is_strengthened && run(kPatientSteps);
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

void ReducedSystem::subtract_means(const Matrix& effects, Matrix& main_effects) const {
  const Index columns = effects.rows(), others = incidence_->others;
  const Index pitch = (columns + 3) / 4 * 4, last = incidence_->starts.back() - 1;
  const LevelTable table(effects, pitch);
  const Index parts = 1 + incidence_->starts.back() / 100'000;
  parallel_for(parts, thread_count(), [&](int, Index part) {
    const Index stop = first_group_of(part + 1, parts);
    for (Index group = first_group_of(part, parts); group < stop; ++group) {
      const Index top = incidence_->starts[group], bottom = incidence_->starts[group + 1];
      const double* const weights = weights_.empty() ? nullptr : weights_.data();
      const double per_total =
          1.0 / (weights ? std::accumulate(weights + top, weights + bottom, 0.0) : bottom - top);
      const std::int32_t* const levels = incidence_->levels.data();
      for (Index c = 0; c < columns; c += Lanes::kCount) {
        Lanes sum = 0.0;
        for (Index row = top; row < bottom; ++row) {
          Lanes own = 0.0;
          for (Index f = 0; f < others; ++f) {
            const Index soon = levels[std::min(row + kRowsAhead, last) * others + f];
            prefetch(reinterpret_cast<const char*>(table.data() + pitch * soon + c));
            own = own + Lanes::load(table.data() + pitch * levels[row * others + f] + c);
          }
          sum = multiply_add(weights ? weights[row] : 1.0, own, sum);
        }
        double sums[Lanes::kCount];
        sum.store(sums);
        for (Index j = c; j < std::min(columns, c + Lanes::kCount); ++j)
          main_effects(j, group) -= sums[j - c] * per_total;
      }
    }
  });
}

}  // namespace hetfast
