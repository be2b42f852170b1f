// The scores S are filtered in cache, f[t] = w[0] s[t] / 2 + w[1] s[t-1] + ..., and the meat is
// S'F + F'S, whatever the number of lags. That is half of (F + S)'(F + S) - (F - S)'(F - S): two
// triangles, which cost what S'F would and suit the engine's kernel.
// Bartlett's weights need only one, M'M / (L + 1), where M sums each L + 1 consecutive scores.
#include "sandwich/serial.hpp"

#include <algorithm>
#include <cstring>

#include "engine/dense.hpp"
#include "engine/long_tasks.hpp"
#include "engine/pass.hpp"
#include "engine/pool.hpp"
#include "engine/simd.hpp"
#include "engine/take_rows.hpp"

namespace hetfast {
namespace {

constexpr Index kFilterRows = 256;
constexpr int kFilterPackets = 8;  // enough independent sums to hide the latency of each
constexpr Index kFilterStrip = kFilterPackets * Lanes::kCount;
static_assert(kFilterRows % kFilterStrip == 0);

// In multiply-adds. A chunk must also be long beside the earlier rows that it reads again.
constexpr Index kFilterChunkWork = 8'000'000;
constexpr Index kChunkPerHistory = 8;
// The sums of so many chunks a thread are held at a time.
constexpr Index kChunksAtOnce = 16;

Index whole_tiles(Index rows) { return (rows + kFilterRows - 1) / kFilterRows * kFilterRows; }

bool are_bartletts(const Vector& weights, Index depth) {
  for (Index lag = 0; lag <= depth; ++lag) {
    const double share = static_cast<double>(lag) / static_cast<double>(depth + 1);
    if (!(std::abs(weights[lag] - (1.0 - share)) < 4e-16)) return false;
  }
  return depth > 0;
}

// One thread's tile, with the rows that came before it.
class ScoreFilter {
 public:
  ScoreFilter(const Plan& plan, Index scores, bool placed, const Vector& weights, Index depth)
      : tile_(plan, 0, kFilterRows, 2 * scores + 1),
        weights_(weights),
        scores_(scores),
        columns_(scores + (placed ? 2 : 0)),
        depth_(depth),
        moving_(!placed && are_bartletts(weights, depth)),
        history_(padded(depth + (moving_ ? kRowStep - 1 : 0))),
        window_(Vector::Zero((columns_ + 2) * pitch() + 8)),
        origin_(window_.data() + Eigen::internal::first_aligned<64>(window_.data(), 8)) {}

  // The lower triangle of the terms that belong to the rows from `first` up to `stop`.
  Matrix sum(Index first, Index stop, bool is_last) {
    window_.setZero();
    if (is_placed()) std::fill_n(column(scores_) - history_, pitch(), -1.0);  // no group
    for (Index start = first - std::min(first, history_); start < first; start += kFilterRows) {
      load(start, std::min(kFilterRows, first - start), false);
      remember(tile_.count());
    }
    Matrix plus = Matrix::Zero(scores_, scores_), minus = plus;
    for (Index start = first; start < stop; start += kFilterRows) {
      load(start, std::min(kFilterRows, stop - start), start + 2 * kFilterRows <= stop);
      const Index count = tile_.count();
      moving_ ? sum_windows(count) : is_placed() ? filter_by_time() : filter_by_row();
      add_scratch(0, count, plus);
      if (!moving_) add_scratch(scores_, count, minus);
      remember(count);
    }
    // The last windows reach past the rows.
    for (Index left = moving_ && is_last ? depth_ : 0; left > 0; left -= kFilterRows) {
      const Index count = std::min(left, kFilterRows);
      for (Index j = 0; j < scores_; ++j) std::fill_n(column(j), count, 0.0);
      sum_windows(count);
      add_scratch(0, count, plus);
      remember(count);
    }
    const double divisor = moving_ ? static_cast<double>(depth_ + 1) : 2.0;
    for (Index i = 0; i < plus.size(); ++i) plus(i) = (plus(i) - minus(i)) / divisor;
    return plus;
  }

 private:
  bool is_placed() const { return columns_ > scores_; }
  Index pitch() const { return history_ + kFilterRows + 8; }
  double* column(Index j) { return origin_ + j * pitch() + history_; }

  void load(Index start, Index count, bool more_follows) {
    tile_.load(start, count, more_follows);
    for (Index j = 0; j < columns_; ++j) std::copy_n(tile_.columns()[j], count, column(j));
  }

  void remember(Index count) {
    for (Index j = 0; j < columns_; ++j) {
      double* const oldest = column(j) - history_;
      std::memmove(oldest, oldest + count, history_ * sizeof(double));
    }
  }

  void add_scratch(Index first, Index count, Matrix& lower) {
    const Outputs out = tile_.scratch() + first;
    const Index length = padded(count);
    // In the padding, S is zero but F and M are not.
    for (Index j = 0; j < scores_; ++j) std::fill(out[j] + count, out[j] + length, 0.0);
    kernels_for(length).add_cross_products(out, scores_, length, tile_.lookahead(), lower.data());
  }

  // Each step doubles the length of the sums, or that and one more, by the bits of the last length.
  void sum_windows(Index count) {
    const Index length = padded(count), window = depth_ + 1;
    const auto add = kernels_for(length).add;
    int steps = 0;
    while (window >> (steps + 1)) ++steps;
    for (Index j = 0; j < scores_; ++j) {
      const double* sums = column(j);
      for (int bit = steps - 1; bit >= 0; --bit) {
        const Index terms = window >> bit, half = terms / 2, back = padded(window - terms);
        double* const longer = bit ? column(columns_ + bit % 2) : tile_.scratch()[j];
        add(sums - back, sums - back - half, terms % 2 ? column(j) - back - 2 * half : nullptr,
            back + length, longer - back);
        sums = longer;
      }
    }
  }

  void filter_by_row() {
    const double* const weights = weights_.data();
    const Index depth = depth_, count = tile_.count();
    for (Index j = 0; j < scores_; ++j) {
      double* const plus = tile_.scratch()[j];
      double* const minus = tile_.scratch()[scores_ + j];
      for (Index row = 0; row < count; row += kFilterStrip) {
        const double* const now = column(j) + row;
        Lanes sums[kFilterPackets];
        const Lanes own = 0.5 * weights[0];
        HETFAST_UNROLL
        for (int p = 0; p < kFilterPackets; ++p) {
          sums[p] = own * Lanes::load(now + p * Lanes::kCount);
        }
        for (Index lag = 1; lag <= depth; ++lag) {
          const Lanes weight = weights[lag];
          HETFAST_UNROLL
          for (int p = 0; p < kFilterPackets; ++p) {
            sums[p] = multiply_add(weight, Lanes::load(now - lag + p * Lanes::kCount), sums[p]);
          }
        }
        HETFAST_UNROLL
        for (int p = 0; p < kFilterPackets; ++p) {
          const Lanes score = Lanes::load(now + p * Lanes::kCount);
          (sums[p] + score).store(plus + row + p * Lanes::kCount);
          (sums[p] - score).store(minus + row + p * Lanes::kCount);
        }
      }
    }
  }

  // The weight between each row and the one `back` rows earlier. False if no pair is in reach.
  bool weigh_pairs(Index back, double* out) {
    const double* const group = column(scores_);
    const double* const time = column(scores_ + 1);
    const auto reach = static_cast<double>(weights_.size());
    bool any = false;
    for (Index i = 0; i < tile_.count(); ++i) {
      const double lag = time[i] - time[i - back];
      const bool paired = group[i] == group[i - back] && lag >= 0.0 && lag < reach;
      out[i] = paired ? weights_[static_cast<Index>(lag)] : 0.0;
      any |= paired;
    }
    return any;
  }

  void filter_by_time() {
    const Outputs out = tile_.scratch();
    const Index length = tile_.padded_count();
    double* const pair_weights = out[2 * scores_];
    for (Index j = 0; j < scores_; ++j) std::fill_n(out[j], length, 0.0);
    std::fill_n(pair_weights, length, 0.5 * weights_[0]);
    Index back = 0;
    do {
      for (Index j = 0; j < scores_; ++j) {
        const double* const from = column(j) - back;
        double* const to = out[j];
        for (Index i = 0; i < length; i += Lanes::kCount) {
          multiply_add(Lanes::load(pair_weights + i), Lanes::load(from + i), Lanes::load(to + i))
              .store(to + i);
        }
      }
    } while (++back <= depth_ && weigh_pairs(back, pair_weights));
    for (Index j = 0; j < scores_; ++j) {
      for (Index i = 0; i < length; i += Lanes::kCount) {
        const Lanes filtered = Lanes::load(out[j] + i), score = Lanes::load(column(j) + i);
        (filtered + score).store(out[j] + i);
        (filtered - score).store(out[scores_ + j] + i);
      }
    }
  }

  Tile tile_;
  const Vector& weights_;
  Index scores_, columns_, depth_;
  bool moving_;
  Index history_;
  Vector window_;  // the tile's columns with their history, and two for partial sums
  double* origin_;
};

}  // namespace

Matrix kernel_products(const Columns& scores, const Vector& weights, Index depth,
                       const Columns& places) {
  require(!scores.empty() && (places.empty() || places.size() == 2),
          "there must be scores, and both a group and a time or neither");
  require(depth >= 0 && depth < weights.size(), "each lag needs a weight");
  const Columns wanted = scores + places;
  const Index rows = rows_in_one_piece(wanted), k = width(scores);
  const Plan plan(wanted);
  const Index chunk_rows = whole_tiles(std::max(
      {kFilterChunkWork / (k * (k + depth + 24)), kChunkPerHistory * depth, 4 * kFilterRows}));
  const Index chunks = (rows + chunk_rows - 1) / chunk_rows;
  const int workers = static_cast<int>(std::clamp<Index>(chunks, 1, thread_count()));

  std::vector<std::unique_ptr<ScoreFilter>> filters(workers);
  std::vector<Matrix> sums(std::min(chunks, kChunksAtOnce * workers));
  Summary total(k * k, 0);
  for (Index done = 0; done < chunks;) {
    const Index batch = std::min(static_cast<Index>(sums.size()), chunks - done);
    parallel_for_long(batch, workers, [&](int worker, Index i) {
      auto& filter = filters[worker];
      if (!filter) filter = std::make_unique<ScoreFilter>(plan, k, !places.empty(), weights, depth);
      const Index first = (done + i) * chunk_rows;
      sums[i] = filter->sum(first, std::min(rows, first + chunk_rows), first + chunk_rows >= rows);
    });
    for (Index i = 0; i < batch; ++i, ++done) {
      for (Index cell = 0; cell < k * k; ++cell) total.add(cell, sums[i](cell));
    }
  }

  Matrix meat(k, k);
  for (Index j = 0; j < k; ++j) {
    for (Index i = j; i < k; ++i) meat(i, j) = meat(j, i) = total.sums[i + j * k];
  }
  if (!all_finite(meat)) throw NonFiniteError();
  return meat;
}

}  // namespace hetfast
