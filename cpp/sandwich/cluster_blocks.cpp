#include "sandwich/cluster_blocks.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <numeric>

#include "engine/dense.hpp"
#include "engine/derived.hpp"
#include "engine/groups.hpp"
#include "engine/long_tasks.hpp"
#include "engine/pool.hpp"
#include "engine/take_rows.hpp"
#include "engine/visit_rows.hpp"

namespace hetfast {
namespace {

constexpr Index kBlockTileRows = 256;
constexpr Index kBlockChunkWork = 4'000'000;  // multiply-adds
// The traces add up to the rank, so few clusters exceed this. The rest take a short series.
constexpr double kSeriesTrace = 0.25;
constexpr double kUnitLeverage = 1e-10;  // a smaller 1 - eigenvalue cannot be told from zero
constexpr double kBlockRounding = 1e-12;

// Sa for symmetric S, without the allocations that would dominate a small cluster.
void multiply_symmetric(const Matrix& s, const Matrix& a, Matrix& out) {
  const Index size = s.rows();
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < size; ++i) out(i, j) = dot(&s(0, i), &a(0, j), size);
    check_interrupt_if_wide(size);
  }
}

// Calls use(row, code) for each row, in order.
template <class Use>
void for_each_code(const Column& codes, Index groups, Use use) {
  Index row = 0;
  visit_rows({codes}, [&](Inputs in, Index count) {
    require_codes(in[0], padded(count), groups);
    for (Index i = 0; i < count; ++i) use(row++, static_cast<Index>(in[0][i]));
  });
}

// For one direction, the trace and the sum of squares of the matrix that has d[g] on its diagonal
// and -t[g]'t[h] off it. Pairing each t with the earlier ones avoids subtracting its own square,
// which is huge in a cluster of leverage near one.
struct SatterthwaiteSums {
  double trace = 0.0, squares = 0.0;
  Matrix outer;  // the lower triangle of the sum of tt'

  explicit SatterthwaiteSums(Index rank) : outer(Matrix::Zero(rank, rank)) {}

  void add(double diagonal, const double* t) {
    trace += diagonal;
    squares += diagonal * diagonal;
    const Index rank = outer.rows();
    for (Index j = 0; j < rank; ++j) {
      double* const column = &outer(0, j);
      const double below = dot(column + j + 1, t + j + 1, rank - j - 1);
      squares += 2.0 * t[j] * (column[j] * t[j] + 2.0 * below);
      for (Index i = j; i < rank; ++i) column[i] += t[i] * t[j];
    }
  }

  void add(const SatterthwaiteSums& other) {
    trace += other.trace;
    squares += other.squares;
    for (Index j = 0; j < outer.rows(); ++j) {
      for (Index i = j; i < outer.rows(); ++i) {
        squares += (i == j ? 2.0 : 4.0) * outer(i, j) * other.outer(i, j);
        outer(i, j) += other.outer(i, j);
      }
    }
  }
};

}  // namespace

struct ClusterBlocks::Block {
  Index cluster = 0;
  Matrix gram;
  Vector score;
  Matrix adjusted, leveraged;  // U = A directions, and PU
  bool essential = false;

  Block(Index rank, Index directions)
      : gram(rank, rank),
        score(rank),
        adjusted(rank, directions),
        leveraged(rank, directions),
        term_(rank, directions),
        next_(rank, directions) {}

  void start(Index code) {
    cluster = code;
    gram.setZero();
    score.setZero();
  }

  void add(Inputs in, Index first, Index count) {
    const Index rank = gram.rows();
    for (Index j = 0; j < rank; ++j) {
      score[j] += dot(in[j] + first, in[rank] + first, count);
      for (Index i = j; i < rank; ++i) gram(i, j) += dot(in[i] + first, in[j] + first, count);
      check_interrupt_if_wide(rank);
    }
  }

  void finish(const Matrix& directions, double power) {
    double trace = 0.0;
    for (Index j = 0; j < gram.rows(); ++j) {
      trace += gram(j, j);
      for (Index i = 0; i < j; ++i) gram(i, j) = gram(j, i);
    }
    if (!std::isfinite(trace)) throw NonFiniteError();
    essential = false;
    if (power == 0.0 || trace < kSeriesTrace) {
      sum_series(directions, power, trace);
    } else {
      decompose(directions, power);
    }
  }

 private:
  // The binomial series of (I - P)^-power. The trace bounds the eigenvalues.
  void sum_series(const Matrix& directions, double power, double trace) {
    adjusted = term_ = directions;
    leveraged.setZero();
    double coefficient = 1.0, bound = 1.0;
    for (int order = 0; coefficient * bound > 1e-15; ++order, bound *= trace) {
      multiply_symmetric(gram, term_, next_);
      term_.swap(next_);
      leveraged += coefficient * term_;
      coefficient *= (power + order) / (order + 1);
      adjusted += coefficient * term_;
    }
  }

  void decompose(const Matrix& directions, double power) {
    const Eigen::SelfAdjointEigenSolver<Matrix> solver(gram);
    if (solver.info() != Eigen::Success) throw NonFiniteError();
    term_ = transposed_product(solver.eigenvectors(), directions);
    for (Index j = 0; j < term_.cols(); ++j) {
      const double length = dot(&directions(0, j), &directions(0, j), term_.rows());
      for (Index i = 0; i < term_.rows(); ++i) {
        const double eigenvalue = solver.eigenvalues()[i];
        const bool unit = 1.0 - eigenvalue < kUnitLeverage;
        essential |= unit && term_(i, j) * term_(i, j) > kBlockRounding * length;
        term_(i, j) *= unit ? 0.0 : std::pow(1.0 - eigenvalue, -power);
        next_(i, j) = eigenvalue * term_(i, j);
      }
    }
    adjusted = product(solver.eigenvectors(), term_);
    leveraged = product(solver.eigenvectors(), next_);
  }

  Matrix term_, next_;
};

ClusterBlocks::ClusterBlocks(const Columns& basis, const Column& residuals, const Columns& weights,
                             const Column& codes, Index groups, double power)
    : columns_(shift_and_scale(basis + Columns{residuals}, {}, square_root(weights))),
      rank_(width(basis)),
      power_(power) {
  rows_in_one_piece(columns_ + Columns{codes});
  require(rank_ > 0 && groups > 0, "there must be at least one column and one cluster");
  require(power >= 0.0 && power <= 1.0, "the power must lie between 0 and 1");
  starts_.assign(groups + 1, 0);
  Index previous = 0;
  bool sorted = true;
  for_each_code(codes, groups, [&](Index, Index code) {
    ++starts_[code + 1];
    sorted &= code >= previous;
    previous = code;
  });
  require(std::count(starts_.begin(), starts_.end(), 0) == 1, "every cluster must have a row");
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  if (sorted) return;
  std::vector<std::int64_t> order(starts_.back());
  std::vector<Index> next = starts_;
  for_each_code(codes, groups, [&](Index row, Index code) { order.at(next[code]++) = row; });
  columns_ = take_rows(columns_, std::move(order));
}

void ClusterBlocks::visit(const Matrix& directions, Index slots, const Visitor& visitor,
                          const std::function<void(Index)>& collect) const {
  require(directions.rows() == rank_ && directions.cols() > 0, "directions must suit the basis");
  std::vector<Index> cuts{0};
  for (Index g = 0, work = 0; g < groups(); ++g) {
    work += (starts_[g + 1] - starts_[g] + 8 * directions.cols()) * (rank_ + 4) * rank_;
    if (work < kBlockChunkWork && g + 1 < groups()) continue;
    cuts.push_back(g + 1);
    work = 0;
  }

  const Plan plan(columns_);
  const auto chunks = static_cast<Index>(cuts.size()) - 1;
  for (Index first = 0; first < chunks; first += slots) {
    const Index wave = std::min(slots, chunks - first);
    const int workers = static_cast<int>(std::min<Index>(thread_count(), wave));
    parallel_for_long(wave, workers, [&](int, Index slot) {
      Tile tile(plan, 0, kBlockTileRows);
      Block block(rank_, directions.cols());
      const Index end = starts_[cuts[first + slot + 1]];
      for (Index g = cuts[first + slot]; g < cuts[first + slot + 1]; ++g) {
        block.start(g);
        for (Index row = starts_[g], count; row < starts_[g + 1]; row += count) {
          if (row >= tile.start() + tile.count()) {
            tile.load(row, std::min(kBlockTileRows, end - row));
            check_interrupt();
          }
          count = std::min(starts_[g + 1], tile.start() + tile.count()) - row;
          block.add(tile.columns(), row - tile.start(), count);
        }
        block.finish(directions, power_);
        visitor(slot, block);
      }
    });
    for (Index slot = 0; slot < wave; ++slot) collect(slot);
  }
}

ClusterScores ClusterBlocks::scores(const Matrix& directions) const {
  ClusterScores result{Matrix(directions.cols(), groups())};
  std::vector<char> essential(groups());
  const auto store = [&](Index, const Block& block) {
    for (Index j = 0; j < directions.cols(); ++j) {
      result.table(j, block.cluster) = dot(&block.adjusted(0, j), block.score.data(), rank_);
    }
    essential[block.cluster] = block.essential;
  };
  visit(directions, groups(), store, [](Index) {});
  const auto found = std::find(essential.begin(), essential.end(), 1);
  if (found != essential.end()) result.essential = found - essential.begin();
  return result;
}

Vector ClusterBlocks::satterthwaite(const Matrix& directions) const {
  const Index count = directions.cols();
  const std::vector<SatterthwaiteSums> empty(count, SatterthwaiteSums(rank_));
  std::vector<SatterthwaiteSums> total = empty;
  std::vector<std::vector<SatterthwaiteSums>> parts(2 * thread_count());
  const auto add = [&](Index slot, const Block& block) {
    if (parts[slot].empty()) parts[slot] = empty;
    for (Index j = 0; j < count; ++j) {
      const double* const t = &block.leveraged(0, j);
      const double diagonal = dot(&block.adjusted(0, j), t, rank_) - dot(t, t, rank_);
      parts[slot][j].add(diagonal, t);
    }
  };
  visit(directions, static_cast<Index>(parts.size()), add, [&](Index slot) {
    for (Index j = 0; j < count; ++j) total[j].add(parts[slot][j]);
    parts[slot].clear();
  });

  Vector df(count);
  for (Index j = 0; j < count; ++j) {
    const double length = dot(&directions(0, j), &directions(0, j), rank_);
    const bool varies = total[j].trace > kBlockRounding * length;
    df[j] = varies ? total[j].trace * total[j].trace / total[j].squares : kNaN;
  }
  return df;
}

Columns ClusterBlocks::bootstrap_sums(const Matrix& directions) const {
  const Index count = directions.cols();
  Matrix table(rank_ + count + rank_ * count + (count == 1 ? rank_ : 0), groups());
  const auto store = [&](Index, const Block& block) {
    double* out = std::copy_n(block.score.data(), rank_, &table(0, block.cluster));
    for (Index j = 0; j < count; ++j) {
      *out++ = dot(&block.adjusted(0, j), block.score.data(), rank_);
    }
    out = std::copy_n(block.leveraged.data(), rank_ * count, out);
    for (Index i = 0; count == 1 && i < rank_; ++i) {
      *out++ = dot(&block.gram(0, i), directions.data(), rank_);
    }
  };
  visit(directions, groups(), store, [](Index) {});
  return table_columns(std::move(table));
}

}  // namespace hetfast
