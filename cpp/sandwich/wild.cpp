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
  DrawBatch(const Columns& sums, const Matrix& directions, const WildDraws& draws, Index first)
      : sums_(sums),
        directions_(directions),
        draws_(draws),
        first_(first),
        count_(std::min<Index>(kDrawsPerPass, draws.count - first)),
        rank_(directions.rows()),
        tests_(directions.cols()) {}

  void write(bool centred, double* statistics) const {
    const Matrix moves = sum_moves();
    const Vector moments = sum_moments(moves);
    const Matrix distances = product(moves, directions_);
    const double per_unit = centred ? 1.0 / static_cast<double>(row_count(sums_)) : 0.0;
    Matrix meat(tests_, tests_);
    for (Index b = 0; b < count_; ++b) {
      const auto moment = [&](Index i, Index j) { return moments[place(i, j) + b]; };
      for (Index i = 0; i < tests_; ++i) {
        for (Index j = 0; j <= i; ++j) {
          meat(i, j) = meat(j, i) = moment(i, j) - per_unit * moment(i, i + 1) * moment(j, j + 1);
        }
      }
      check_interrupt_if_wide(tests_);
      const Vector distance = distances.row(b);
      const auto solved = solve_positive(meat, distance);
      statistics[b] = solved ? distance.dot(*solved) : kInfinity;
    }
  }

 private:
  // Of the sums of score i times score j <= i; j = i + 1 stands for score i alone.
  Index place(Index i, Index j) const { return count_ * (i * (i + 3) / 2 + j); }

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
  Matrix sum_moves() const {
    Pass pass;
    pass.columns = {sums_.begin(), sums_.begin() + rank_};
    pass.sum_count = count_ * rank_;
    pass.accumulate = [this](Tile& tile, Summary& summary) {
      const Matrix moves = product(weights(tile), gather(tile, 0).transpose());
      summary.sums += Eigen::Map<const Vector>(moves.data(), moves.size());
    };
    const Vector sums = run(pass).sums;
    return Eigen::Map<const Matrix>(sums.data(), count_, rank_);
  }

  Vector sum_moments(const Matrix& moves) const {
    Pass pass;
    pass.columns = {sums_.begin() + rank_, sums_.end()};
    pass.sum_count = place(tests_, 0);
    pass.accumulate = [&](Tile& tile, Summary& summary) {
      const Matrix drawn = weights(tile);
      std::vector<Matrix> scores;
      for (Index i = 0; i < tests_; ++i) {
        check_interrupt_if_wide(rank_);
        scores.push_back(product(moves, gather(tile, tests_ + i * rank_)));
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
};

}  // namespace

Vector wild_statistics(const Columns& sums, const Matrix& directions, const WildDraws& draws,
                       bool centred) {
  const Index rank = directions.rows(), tests = directions.cols();
  require(directions.size() > 0 && width(sums) == rank + tests + rank * tests,
          "the sums must suit the directions");
  const Index units = rows_in_one_piece(sums);
  require(draws.count > 0 && !draws.support.empty(), "there must be draws, and weights to draw");
  require(draws.random || std::pow(draws.support.size(), units) < 1e18,
          "there are too many units to enumerate");
  Vector statistics(draws.count);
  const Index batches = (draws.count + kDrawsPerPass - 1) / kDrawsPerPass;
  const int workers = static_cast<int>(std::min<Index>(thread_count(), batches));
  parallel_for_long(batches, workers, [&](int, Index batch) {
    const Index first = batch * kDrawsPerPass;
    DrawBatch(sums, directions, draws, first).write(centred, &statistics[first]);
  });
  return statistics;
}

}  // namespace hetfast
