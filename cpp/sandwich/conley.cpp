// Each leaf of the tree gathers the scores of its later neighbours; symmetry gives the rest. Under
// the uniform kernel a box that is wholly in reach adds its total, so only the rim is measured.
#include "sandwich/conley.hpp"

#include <cmath>

#include "engine/groups.hpp"
#include "engine/inspect.hpp"
#include "engine/long_tasks.hpp"
#include "engine/simd.hpp"

namespace hetfast {
namespace {

using Box = Places::Box;

HETFAST_INLINE Lanes squared_length(Lanes x, Lanes y, Lanes z) {
  return multiply_add(x, x, multiply_add(y, y, z * z));
}

// Distances as squared chords. A chord hardly grows near the far side of the globe, so a cutoff of
// over a quarter turn is tested from the antipode, whose near places are the ones out of reach.
struct Reach {
  Reach(double cutoff, SpatialKernel kernel)
      : is_uniform(kernel == SpatialKernel::uniform), from_antipode(cutoff > kHalfTurn / 2) {
    // 25 nanometres, so that rounding does not decide for a grid whose step is the cutoff.
    constexpr double kTie = 4e-15;
    const double chord = from_antipode ? 2 * std::cos(std::min(cutoff, kHalfTurn) / 2) - kTie
                                       : 2 * std::sin(cutoff / 2) + kTie;
    limit = chord < 0 ? -1.0 : chord * chord;
    // The series of the arcsine, for half of the angle or, from the antipode, an eighth.
    const double sine = std::sin(from_antipode ? kHalfTurn / 8 : cutoff / 2);
    const double scale = (from_antipode ? 8 : 2) / std::max(cutoff, 1e-300);
    double term = 1.0;
    for (int n = 0; term * std::pow(sine, 2 * n) > 1e-17; ++n) {
      series.insert(series.begin(), scale * term);
      term *= (2.0 * n + 1) * (2.0 * n + 1) / ((2.0 * n + 2) * (2.0 * n + 3));
    }
  }

  bool has_none(double nearest, double farthest) const {
    return from_antipode ? farthest <= limit : nearest > limit;
  }
  bool adds_all(double nearest, double farthest) const {
    return is_uniform & (from_antipode ? nearest > limit : farthest <= limit);
  }

  // One less the distance over the cutoff.
  HETFAST_INLINE Lanes taper(Lanes sine) const {
    const Lanes square = sine * sine;
    Lanes sum = series[0];
    for (std::size_t n = 1; n < series.size(); ++n) sum = multiply_add(sum, square, series[n]);
    return max(Lanes(1.0) - sum * sine, 0.0);
  }

  bool is_uniform, from_antipode;
  double limit;
  std::vector<double> series;
};

// One thread's work on one leaf after another.
class NeighbourSums {
 public:
  NeighbourSums(const Places& places, const Matrix& table, const Matrix& totals, const Reach& reach)
      : places_(places),
        table_(table),
        totals_(totals),
        reach_(reach),
        sums_(kLeaf, table.rows()),
        shared_(table.rows()) {}

  // Adds to `half`, which gives the meat when it is added to its transpose.
  void add_leaf(Index position, SpatialMeat& half) {
    const std::vector<Box>& boxes = places_.boxes();
    const Box& leaf = boxes[position];
    start(leaf);
    sift(leaf);
    measure();
    sums_ *= 0.5, shared_ *= 0.5, pairs_ *= 0.5;  // the leaf's own pairs came in both orders
    for (Index next = leaf.after; next < static_cast<Index>(boxes.size());) {
      const Box& box = boxes[next];
      double nearest = 0, farthest = 0;
      for (int j = 0; j < 3; ++j) {
        const double gap = std::max(std::max(box.low[j] - high_[j], low_[j] - box.high[j]), 0.0);
        const double span = std::max(box.high[j] - low_[j], high_[j] - box.low[j]);
        nearest += gap * gap, farthest += span * span;
      }
      if (reach_.adds_all(nearest, farthest)) {
        shared_ += totals_.col(next);
        pairs_ += static_cast<double>(size_) * (box.stop - box.first);
      } else if (!reach_.has_none(nearest, farthest)) {
        if (!box.is_leaf) {
          ++next;
          continue;
        }
        sift(box);
        if (waiting_ > kBatch - kLeaf) measure();
      }
      next = box.after;
    }
    measure();
    sums_.rowwise() += shared_.transpose();
    half.products.noalias() += table_.middleCols(leaf.first, size_) * sums_.topRows(size_);
    half.pairs += pairs_;
  }

 private:
  static constexpr Index kLeaf = Places::kLeafPlaces, kBatch = 4 * kLeaf;
  static constexpr int kStep = 2 * Lanes::kCount, kMostColumns = 6;

  void start(const Box& leaf) {
    size_ = leaf.stop - leaf.first;
    const double sign = reach_.from_antipode ? -1.0 : 1.0;
    for (int j = 0; j < 3; ++j) {
      low_[j] = std::min(sign * leaf.low[j], sign * leaf.high[j]);
      high_[j] = std::max(sign * leaf.low[j], sign * leaf.high[j]);
      for (Index i = 0; i < kLeaf; ++i) {
        own_[j][i] = sign * places_.axis(j)[leaf.first + std::min(i, size_ - 1)];
      }
    }
    sums_.setZero(), shared_.setZero(), pairs_ = 0;
  }

  // Of another leaf's places, adds those in reach of all of ours and queues those in reach of some.
  void sift(const Box& box) {
    const Index count = box.stop - box.first;
    double nearest[kLeaf], farthest[kLeaf];
    for (Index i = 0; i < count; i += Lanes::kCount) {
      Lanes gaps[3], spans[3];
      HETFAST_UNROLL
      for (int j = 0; j < 3; ++j) {
        const Lanes at = Lanes::load(places_.axis(j) + box.first + i);
        const Lanes above = at - high_[j], below = Lanes(low_[j]) - at;
        gaps[j] = max(max(above, below), 0.0), spans[j] = min(above, below);
      }
      squared_length(gaps[0], gaps[1], gaps[2]).store(nearest + i);
      squared_length(spans[0], spans[1], spans[2]).store(farthest + i);
    }
    Index whole[kLeaf], wholes = 0, waiting = waiting_;
    for (Index i = 0; i < count; ++i) {
      const bool is_whole = reach_.adds_all(nearest[i], farthest[i]);
      whole[wholes] = queue_[waiting] = box.first + i;
      wholes += is_whole;
      waiting += !is_whole & !reach_.has_none(nearest[i], farthest[i]);
    }
    waiting_ = waiting;
    for (Index k = 0; wholes && k < table_.rows(); ++k) {
      double sum = 0;
      for (Index i = 0; i < wholes; ++i) sum += table_(k, whole[i]);
      shared_[k] += sum;
    }
    pairs_ += static_cast<double>(size_ * wholes);
  }

  // Weighs each place in the queue against each of ours.
  void measure() {
    for (Index top = 0; top < size_ && waiting_; top += kStep) {
      for (int part = 0; part < kStep; part += Lanes::kCount) {
        if (reach_.is_uniform) {
          reach_.from_antipode ? weigh<true, true>(top, part) : weigh<true, false>(top, part);
        } else {
          reach_.from_antipode ? weigh<false, true>(top, part) : weigh<false, false>(top, part);
        }
      }
      for (Index k = 0; k < table_.rows(); k += kMostColumns) add_weighted<kMostColumns>(top, k);
    }
    waiting_ = 0;
    if (++batches_ % 16 == 0) check_interrupt();
  }

  template <bool kUniform, bool kFromAntipode>
  void weigh(Index top, int part) {
    const Index first = top + part;
    if (first >= size_) return;  // the sums of the padding are never read
    const Lanes x = Lanes::load(own_[0] + first), y = Lanes::load(own_[1] + first);
    const Lanes z = Lanes::load(own_[2] + first), limit = reach_.limit;
    const Lanes ones = load_each([&](int lane) { return first + lane < size_ ? 1.0 : 0.0; });
    const double *xs = places_.axis(0), *ys = places_.axis(1), *zs = places_.axis(2);
    Lanes found = 0.0;
    for (Index i = 0, count = waiting_; i < count; ++i) {
      const Lanes u = xs[queue_[i]], v = ys[queue_[i]], w = zs[queue_[i]];
      const Lanes square = squared_length(x - u, y - v, z - w);
      Lanes weight = masked(kFromAntipode ? limit < square : square <= limit, ones);
      found = found + weight;
      if constexpr (!kUniform && kFromAntipode) {
        // The two chords are twice the sine and cosine of half the angle, which is halved twice.
        const Lanes chord = sqrt(squared_length(x + u, y + v, z + w));
        const Lanes halved = sqrt(sqrt(square) + 2.0);
        weight = weight * reach_.taper(chord / (halved * sqrt(halved + 2.0) * 2.0));
      } else if constexpr (!kUniform) {
        weight = weight * reach_.taper(sqrt(min(square, limit)) * 0.5);
      }
      weight.store(weights_[i] + part);
    }
    pairs_ += found.sum();
  }

  template <int kColumns>
  void add_weighted(Index top, Index column) {
    if constexpr (kColumns > 1) {
      if (column + kColumns > table_.rows()) return add_weighted<kColumns - 1>(top, column);
    }
    Lanes sums[kColumns][2];
    HETFAST_UNROLL
    for (int k = 0; k < kColumns; ++k) sums[k][0] = sums[k][1] = 0.0;
    for (Index i = 0; i < waiting_; ++i) {
      const Lanes one = Lanes::load(weights_[i]), other = Lanes::load(weights_[i] + Lanes::kCount);
      const double* const scores = &table_(column, queue_[i]);
      HETFAST_UNROLL
      for (int k = 0; k < kColumns; ++k) {
        sums[k][0] = multiply_add(one, scores[k], sums[k][0]);
        sums[k][1] = multiply_add(other, scores[k], sums[k][1]);
      }
    }
    HETFAST_UNROLL
    for (int k = 0; k < kColumns; ++k) {
      double* const to = &sums_(top, column + k);
      (Lanes::load(to) + sums[k][0]).store(to);
      (Lanes::load(to + Lanes::kCount) + sums[k][1]).store(to + Lanes::kCount);
    }
  }

  const Places& places_;
  const Matrix &table_, &totals_;
  const Reach& reach_;
  Matrix sums_;    // for each of the leaf's places, the weighted scores of its neighbours
  Vector shared_;  // those of the neighbours of them all
  double own_[3][kLeaf], low_[3], high_[3];
  double weights_[kBatch][kStep] = {};
  Index queue_[kBatch];
  Index size_ = 0, waiting_ = 0, batches_ = 0;
  double pairs_ = 0;
};

Matrix box_totals(const std::vector<Box>& boxes, const Matrix& table) {
  Matrix totals(table.rows(), static_cast<Index>(boxes.size()));
  for (Index b = totals.cols(); b-- > 0;) {
    const Box& box = boxes[b];
    if (box.is_leaf) {
      totals.col(b) = table.middleCols(box.first, box.stop - box.first).rowwise().sum();
    } else {
      totals.col(b) = totals.col(b + 1) + totals.col(boxes[b + 1].after);
    }
    if (b % 1024 == 1023) check_interrupt();
  }
  return totals;
}

void add_band(const Places& places, const Columns& scores, const Reach& reach, SpatialMeat& meat) {
  const std::vector<Box>& boxes = places.boxes();
  const Matrix table = group_sums(scores, places.codes(), places.count() + 1);
  const Matrix totals = reach.is_uniform ? box_totals(boxes, table) : Matrix();

  constexpr Index kBoxesPerTask = 64, kMostTasks = 256, kMostValues = 1 << 21;
  const Index count = static_cast<Index>(boxes.size()), columns = table.rows();
  const Index tasks = std::min((count + kBoxesPerTask - 1) / kBoxesPerTask,
                               std::clamp<Index>(kMostValues / (columns * columns), 4, kMostTasks));
  std::vector<SpatialMeat> halves(tasks);
  parallel_for_long(tasks, thread_count(), [&](int, Index task) {
    NeighbourSums sums(places, table, totals, reach);
    SpatialMeat half{Matrix::Zero(columns, columns), 0.0};
    for (Index b = count * task / tasks; b < count * (task + 1) / tasks; ++b) {
      if (boxes[b].is_leaf && boxes[b].first < places.own_count()) sums.add_leaf(b, half);
    }
    halves[task] = std::move(half);
  });
  for (const SpatialMeat& half : halves) {
    meat.products += half.products + half.products.transpose();
    meat.pairs += 2 * half.pairs;
  }
  meat.places += places.own_count();
}

// The northern edges of bands with about equally many rows. The index and table of all the places
// at once would be larger than the data, so many rows are taken a third at a time.
std::vector<double> band_edges(const Column& latitude) {
  constexpr Index kManyRows = 50'000, kSampleRuns = 256;
  if (row_count({latitude}) < kManyRows) return {kInfinity};
  Vector some = sample({latitude}, kSampleRuns).col(0);
  require(some.allFinite(), "a latitude is out of range");
  std::sort(some.data(), some.data() + some.size());
  return {some[some.size() / 3], some[2 * some.size() / 3], kInfinity};
}

}  // namespace

SpatialMeat conley_meat(const Column& latitude, const Column& longitude, const Columns& scores,
                        double cutoff, SpatialKernel kernel) {
  require(cutoff >= 0 && !scores.empty(), "the cutoff is negative, or there are no scores");
  const Reach reach(cutoff, kernel);
  const double degrees = cutoff * (180 / kHalfTurn) + 1e-9;  // with room for rounding
  SpatialMeat meat{Matrix::Zero(width(scores), width(scores)), 0.0};
  double south = -kInfinity;
  for (const double north : band_edges(latitude)) {
    const Places places(latitude, longitude, {south, north, north + degrees});
    if (places.own_count() > 0) add_band(places, scores, reach, meat);
    south = north;
  }
  return meat;
}

}  // namespace hetfast
