#include "sandwich/wild.hpp"

#include <algorithm>

#include "engine/dense.hpp"
#include "engine/long_tasks.hpp"
#include "engine/pass.hpp"
#include "engine/pool.hpp"
#include "engine/take_rows.hpp"

namespace hetfast {
namespace {

constexpr Index kDrawsPerPass = 128;

// SplitMix64. A weight is a function of (seed, unit, draw), so that no weight need be stored.
std::uint64_t split_mix(std::uint64_t seed, std::uint64_t position) {
  std::uint64_t z = seed + (position + 1) * 0x9e3779b97f4a7c15;
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
  z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
  return z ^ (z >> 31);
}

// The draws from `first` on, taken together in two passes over the units.
class DrawBatch {
 public:
  DrawBatch(const Columns& sums, const Matrix& directions, const WildDraws& draws, Index first,
            bool centred)
      : sums_(sums),
        directions_(directions),
        draws_(draws),
        first_(first),
        count_(std::min<Index>(kDrawsPerPass, draws.count - first)),
        rank_(directions.rows()),
        tests_(directions.cols()),
        per_unit_(centred ? 1.0 / static_cast<double>(row_count(sums)) : 0.0) {}

  void write(double* statistics) const {
    const Matrix moves = sum_moves(sums_);
    const Vector moments = sum_moments({sums_.begin() + rank_, sums_.end()},
                                       std::vector<const Matrix*>(tests_, &moves));
    const Matrix distances = product(moves, directions_);
    Matrix meat(tests_, tests_);
    for (Index b = 0; b < count_; ++b) {
      for (Index i = 0; i < tests_; ++i) {
        for (Index j = 0; j <= i; ++j) meat(i, j) = meat(j, i) = spread(moments, b, i, j);
      }
      check_interrupt_if_wide(tests_);
      const Vector distance = distances.row(b);
      const auto solved = solve_positive(meat, distance);
      statistics[b] = solved ? distance.dot(*solved) : kInfinity;
    }
  }

  void write_curves(const Columns& slopes, Matrix& curves) const {
    const Matrix moves = sum_moves(sums_), slope_moves = sum_moves(slopes);
    const Columns leveraged(sums_.begin() + rank_ + 1, sums_.end());
    const Vector moments = sum_moments(Columns{sums_[rank_], slopes[rank_]} + leveraged + leveraged,
                                       {&moves, &slope_moves});
    const Matrix level = product(moves, directions_), slope = product(slope_moves, directions_);
    for (Index b = 0; b < count_; ++b) {
      curves.row(first_ + b) << level(b, 0), slope(b, 0), spread(moments, b, 0, 0),
          spread(moments, b, 1, 0), spread(moments, b, 1, 1);
    }
  }

 private:
  // Of the sums of score i times score j <= i; j = i + 1 stands for score i alone.
  Index place(Index i, Index j) const { return count_ * (i * (i + 3) / 2 + j); }

  // The meat's entry for scores i and j <= i.
  double spread(const Vector& moments, Index draw, Index i, Index j) const {
    const auto moment = [&](Index k, Index l) { return moments[place(k, l) + draw]; };
    return moment(i, j) - per_unit_ * moment(i, i + 1) * moment(j, j + 1);
  }

  // A row for each draw, and a column for each unit of the tile.
  Matrix weights(const Tile& tile) const {
    const std::uint64_t size = draws_.support.size();
    Matrix values(count_, tile.count());
    for (Index i = 0; i < tile.count(); ++i) {
      const Index unit = tile.start() + i;
      const std::uint64_t stream = split_mix(draws_.seed, unit);
      std::uint64_t place_value = 1;
      for (Index earlier = 0; !draws_.random && earlier < unit; ++earlier) place_value *= size;
      for (Index b = 0; b < count_; ++b) {
        const std::uint64_t draw = first_ + b;
        values(b, i) = draws_.support[draws_.random ? (split_mix(stream, draw) >> 32) * size >> 32
                                                    : draw / place_value % size];
      }
    }
    return values;
  }

  // `rank_` of the tile's columns from `first` on, with a column for each unit.
  Matrix gather(const Tile& tile, Index first) const {
    Matrix values(rank_, tile.count());
    for (Index j = 0; j < rank_; ++j) {
      for (Index i = 0; i < tile.count(); ++i) values(j, i) = tile.columns()[first + j][i];
    }
    return values;
  }

  // A row for each draw.
  Matrix sum_moves(const Columns& sums) const {
    Pass pass;
    pass.columns = {sums.begin(), sums.begin() + rank_};
    pass.sum_count = count_ * rank_;
    pass.accumulate = [this](Tile& tile, Summary& summary) {
      const Matrix moves = product(weights(tile), gather(tile, 0).transpose());
      summary.sums += Eigen::Map<const Vector>(moves.data(), moves.size());
    };
    const Vector total = run(pass).sums;
    return Eigen::Map<const Matrix>(total.data(), count_, rank_);
  }

  // `columns` has U's for each score, and then PU for each. A score has its own `moves`.
  Vector sum_moments(Columns columns, const std::vector<const Matrix*>& moves) const {
    const auto count = static_cast<Index>(moves.size());
    Pass pass;
    pass.columns = std::move(columns);
    pass.sum_count = place(count, 0);
    pass.accumulate = [&](Tile& tile, Summary& summary) {
      const Matrix drawn = weights(tile);
      std::vector<Matrix> scores;
      for (Index i = 0; i < count; ++i) {
        check_interrupt_if_wide(rank_);
        scores.push_back(product(*moves[i], gather(tile, count + i * rank_)));
        for (Index unit = 0; unit < tile.count(); ++unit) {
          auto score = scores[i].col(unit);
          score = tile.columns()[i][unit] * drawn.col(unit) - score;
          summary.sums.segment(place(i, i + 1), count_) += score;
          for (Index j = 0; j <= i; ++j) {
            summary.sums.segment(place(i, j), count_) += score.cwiseProduct(scores[j].col(unit));
          }
        }
      }
    };
    return run(pass).sums;
  }

  const Columns& sums_;
  const Matrix& directions_;
  const WildDraws& draws_;
  Index first_, count_, rank_, tests_;
  double per_unit_;
};

void check(const Columns& sums, const Matrix& directions, const WildDraws& draws) {
  const Index rank = directions.rows(), tests = directions.cols();
  require(directions.size() > 0 && width(sums) == rank + tests + rank * tests,
          "the sums must suit the directions");
  const Index units = rows_in_one_piece(sums);
  require(draws.count > 0 && !draws.support.empty(), "there must be draws, and weights to draw");
  require(draws.random || std::pow(draws.support.size(), units) < 1e18,
          "there are too many units to enumerate");
}

// Calls use(first draw) for each batch.
void for_each_batch(const WildDraws& draws, const std::function<void(Index)>& use) {
  const Index batches = (draws.count + kDrawsPerPass - 1) / kDrawsPerPass;
  const int workers = static_cast<int>(std::min<Index>(thread_count(), batches));
  parallel_for_long(batches, workers, [&](int, Index batch) { use(batch * kDrawsPerPass); });
}

}  // namespace

Vector wild_statistics(const Columns& sums, const Matrix& directions, const WildDraws& draws,
                       bool centred) {
  check(sums, directions, draws);
  Vector statistics(draws.count);
  for_each_batch(draws, [&](Index first) {
    DrawBatch(sums, directions, draws, first, centred).write(&statistics[first]);
  });
  return statistics;
}

Matrix wild_curves(const Columns& sums, const Columns& slopes, const Matrix& direction,
                   const WildDraws& draws, bool centred) {
  check(sums, direction, draws);
  require(direction.cols() == 1 && width(slopes) == direction.rows() + 1,
          "the slopes must suit one direction");
  rows_in_one_piece(sums + slopes);
  Matrix curves(draws.count, 5);
  for_each_batch(draws, [&](Index first) {
    DrawBatch(sums, direction, draws, first, centred).write_curves(slopes, curves);
  });
  return curves;
}

}  // namespace hetfast
