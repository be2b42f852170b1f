#include "sandwich/lag_filters.hpp"

#include <algorithm>
#include <cstring>

#include "engine/simd.hpp"

namespace hetfast {
namespace {

constexpr int kFilterPackets = 8;  // enough independent sums to hide the latency of each
constexpr Index kFilterStrip = kFilterPackets * Lanes::kCount;
static_assert(kTileRows % kFilterStrip == 0);

// Loads each tile of the rows from `first` up to `stop`, and calls use().
template <class Use>
void for_each_tile(Tile& tile, Index first, Index stop, Use use) {
  for (Index start = first; start < stop; start += kTileRows) {
    tile.load(start, std::min(kTileRows, stop - start), start + 2 * kTileRows <= stop);
    use();
  }
}

bool are_bartletts(const Vector& weights, Index depth) {
  for (Index lag = 0; lag <= depth; ++lag) {
    const double share = static_cast<double>(lag) / static_cast<double>(depth + 1);
    if (!(std::abs(weights[lag] - (1.0 - share)) < 4e-16)) return false;
  }
  return depth > 0;
}

// Under Bartlett's weights the meat is M'M / (L + 1), where M sums each L + 1 consecutive scores.
// The running totals start anew in each chunk, so their rounding does not build up.
class MovingSums : public LagFilter {
 public:
  MovingSums(const Plan& plan, Index scores, Index depth)
      : tile_(plan, 0, kTileRows, scores),
        window_(depth + 1),
        history_(padded(window_)),
        seams_(history_ + std::min(history_, kTileRows), scores),
        totals_(scores) {}

  Matrix sum(Index first, Index stop, bool is_last) override {
    const Index scores = totals_.size();
    seams_.setZero();
    totals_.setZero();
    for_each_tile(tile_, first - std::min(first, history_), first,
                  [&] { advance(tile_.columns(), tile_.padded_count()); });
    Matrix lower = Matrix::Zero(scores, scores);
    const auto add = [&](Inputs entering, Index count) {
      advance(entering, count);
      kernels_for(count).add_cross_products(tile_.scratch(), scores, count, tile_.lookahead(),
                                            lower.data());
    };
    for_each_tile(tile_, first, stop, [&] { add(tile_.columns(), tile_.padded_count()); });
    if (is_last) {
      // The last windows reach past the rows.
      const double zeros[kTileRows] = {};
      const std::vector<const double*> nothing(scores, zeros);
      for (Index left = history_; left > 0; left -= kTileRows) {
        add(nothing.data(), std::min(left, kTileRows));
      }
    }
    return lower / static_cast<double>(window_);
  }

 private:
  // The sums that end at the next `count` rows go to the tile's scratch columns.
  void advance(Inputs entering, Index count) {
    const auto moving_sums = kernels_for(count).moving_sums;
    const Index head = std::min(history_, count);
    for (Index j = 0; j < totals_.size(); ++j) {
      const double* const from = entering[j];
      double* const seam = &seams_(0, j);
      double* const to = tile_.scratch()[j];
      std::copy_n(from, head, seam + history_);
      totals_[j] = moving_sums(from, seam + history_ - window_, totals_[j], head, to);
      if (head < count) {
        totals_[j] =
            moving_sums(from + head, from + head - window_, totals_[j], count - head, to + head);
      }
      std::memmove(seam, head < count ? from + count - history_ : seam + count,
                   history_ * sizeof(double));
    }
  }

  Tile tile_;
  Index window_, history_;
  Matrix seams_;  // the rows before the tile, and then its first, so that a lag can span the two
  Vector totals_;
};

// The scores S are filtered in cache, f[t] = w[0] s[t] / 2 + w[1] s[t-1] + ..., and the meat is
// S'F + F'S, whatever the number of lags. That is half of (F + S)'(F + S) - (F - S)'(F - S): two
// triangles, which cost what S'F would and suit the engine's kernel.
class WeightedLags : public LagFilter {
 public:
  WeightedLags(const Plan& plan, Index scores, bool is_placed, const Vector& weights, Index depth)
      : tile_(plan, 0, kTileRows, 2 * scores + 1),
        weights_(weights),
        scores_(scores),
        columns_(scores + (is_placed ? 2 : 0)),
        depth_(depth),
        history_(padded(depth)),
        window_(Vector::Zero(columns_ * pitch() + 8)),
        origin_(window_.data() + Eigen::internal::first_aligned<64>(window_.data(), 8)) {}

  Matrix sum(Index first, Index stop, bool) override {
    window_.setZero();
    if (is_placed()) std::fill_n(column(scores_) - history_, pitch(), -1.0);  // no group
    for_each_tile(tile_, first - std::min(first, history_), first, [&] {
      copy_tile();
      remember();
    });
    Matrix plus = Matrix::Zero(scores_, scores_), minus = plus;
    for_each_tile(tile_, first, stop, [&] {
      copy_tile();
      is_placed() ? filter_by_time() : filter_by_row();
      add_scratch(0, plus);
      add_scratch(scores_, minus);
      remember();
    });
    for (Index i = 0; i < plus.size(); ++i) plus(i) = (plus(i) - minus(i)) / 2.0;
    return plus;
  }

 private:
  bool is_placed() const { return columns_ > scores_; }
  Index pitch() const { return history_ + kTileRows + 8; }
  double* column(Index j) { return origin_ + j * pitch() + history_; }

  void copy_tile() {
    for (Index j = 0; j < columns_; ++j) std::copy_n(tile_.columns()[j], tile_.count(), column(j));
  }

  void remember() {
    for (Index j = 0; j < columns_; ++j) {
      double* const oldest = column(j) - history_;
      std::memmove(oldest, oldest + tile_.count(), history_ * sizeof(double));
    }
  }

  void add_scratch(Index first, Matrix& lower) {
    const Outputs out = tile_.scratch() + first;
    const Index length = tile_.padded_count();
    // In the padding, S is zero but F is not.
    for (Index j = 0; j < scores_; ++j) std::fill(out[j] + tile_.count(), out[j] + length, 0.0);
    kernels_for(length).add_cross_products(out, scores_, length, tile_.lookahead(), lower.data());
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
  Index scores_, columns_, depth_, history_;
  Vector window_;  // the tile's columns with their history
  double* origin_;
};

}  // namespace

std::unique_ptr<LagFilter> lag_filter(const Plan& plan, Index scores, bool is_placed,
                                      const Vector& weights, Index depth) {
  if (!is_placed && are_bartletts(weights, depth)) {
    return std::make_unique<MovingSums>(plan, scores, depth);
  }
  return std::make_unique<WeightedLags>(plan, scores, is_placed, weights, depth);
}

}  // namespace hetfast
