#include "panel/group_kernels.hpp"

#include "engine/simd.hpp"
#include "panel/conjugate_gradients.hpp"

namespace hetfast {
namespace {

constexpr Index kRowsAhead = 32;       // whose levels are prefetched
constexpr Index kNearValues = 16'384;  // a smaller table stays in cache

// kOthers is the number of other factors, or 0 for any number. A level has kBlocks of kRows values.
template <Index kRows, int kOthers, int kBlocks>
class GroupWalk {
 public:
  explicit GroupWalk(const GroupRange& range)
      : starts_(range.incidence.starts.data()),
        levels_(range.incidence.levels.data()),
        weights_(range.weights),
        others_(range.incidence.others),
        first_(range.incidence.first_group_of(range.part, range.parts)),
        stop_(range.incidence.first_group_of(range.part + 1, range.parts)) {
    const auto& offsets = range.incidence.offsets;
    const auto levels = [&](Index f) { return offsets[f + 1] - offsets[f]; };
    for (Index f = 1; f < others_; ++f) widest_ = levels(f) > levels(widest_) ? f : widest_;
    if (kRows * levels(widest_) > kNearValues) fetch_until_ = range.incidence.rows() - kRowsAhead;
  }

  static void multiply(const GroupRange& range, double* from) {
    double* const to = from + kRows;
    const GroupWalk walk(range);
    for (Index group = walk.first_; group < walk.stop_; ++group) {
      Lanes less[kPackets];
      walk.negative_mean(group, from, less);
      for (Index row = walk.starts_[group], end = walk.starts_[group + 1]; row < end; ++row) {
        Lanes left[kPackets];
        walk.add_effects(row, from, less, left);
        const Lanes weight = walk.weight_of(row);
        const Index others = walk.others();
        HETFAST_UNROLL_PAIR
        for (Index f = 0; f < others; ++f) {
          double* const sums = to + walk.place(row, f);
          HETFAST_UNROLL
          for (int p = 0; p < kPackets; ++p) {
            double* const at = sums + p * Lanes::kCount;
            multiply_add(weight, left[p], Lanes::load(at)).store(at);
          }
        }
      }
    }
  }

  static void subtract(const GroupRange& range, Index count, const double* table, double* values,
                       Index pitch) {
    const GroupWalk walk(range);
    for (Index group = walk.first_; group < walk.stop_; ++group) {
      Lanes less[kPackets];
      walk.negative_mean(group, table, less);
      double each[kRows];
      HETFAST_UNROLL
      for (int p = 0; p < kPackets; ++p) less[p].store(each + p * Lanes::kCount);
      for (Index j = 0; j < count; ++j) values[group * pitch + j] += each[j];
    }
  }

 private:
  static constexpr int kPackets = kRows / Lanes::kCount;

  HETFAST_INLINE Index others() const { return kOthers ? kOthers : others_; }
  HETFAST_INLINE Index place(Index row, Index f) const {
    return kBlocks * kRows * levels_[row * others() + f];
  }
  HETFAST_INLINE double weight_of(Index row) const { return weights_ ? weights_[row] : 1.0; }

  // out = base + the effects of the row's levels. `base` may be null.
  HETFAST_INLINE void add_effects(Index row, const double* table, const Lanes* base,
                                  Lanes* out) const {
    HETFAST_UNROLL
    for (int p = 0; p < kPackets; ++p) {
      const double* const packets = table + p * Lanes::kCount;
      Lanes sum = Lanes::load(packets + place(row, 0));
      for (Index f = 1; f < others(); ++f) sum = sum + Lanes::load(packets + place(row, f));
      out[p] = base ? base[p] + sum : sum;
    }
  }

  // It also fetches the entries that later rows will need.
  HETFAST_INLINE void negative_mean(Index group, const double* table, Lanes* less) const {
    Lanes sums[kPackets] = {};
    double total = 0.0;
    for (Index row = starts_[group], end = starts_[group + 1]; row < end; ++row) {
      if (row < fetch_until_) {
        const Index soon = place(row + kRowsAhead, widest_);
        prefetch(reinterpret_cast<const char*>(table + soon));
        if (kBlocks * kRows > 8) prefetch(reinterpret_cast<const char*>(table + soon + 8));
      }
      const double weight = weight_of(row);
      Lanes own[kPackets];
      add_effects(row, table, nullptr, own);
      HETFAST_UNROLL
      for (int p = 0; p < kPackets; ++p) sums[p] = multiply_add(weight, own[p], sums[p]);
      total += weight;
    }
    const double factor = -1.0 / total;
    HETFAST_UNROLL
    for (int p = 0; p < kPackets; ++p) less[p] = sums[p] * factor;
  }

  const Index* starts_;
  const std::int32_t* levels_;
  const double* weights_;
  Index others_, first_, stop_;
  Index widest_ = 0, fetch_until_ = 0;
};

struct WalkKernels {
  decltype(&GroupWalk<kBlockRows, 0, 2>::multiply) multiply;
  decltype(&GroupWalk<kBlockRows, 0, 1>::subtract) subtract;
};

template <Index kRows, int... kOthers>
WalkKernels walk_kernels(Index others) {
  constexpr WalkKernels kEach[] = {
      {GroupWalk<kRows, kOthers, 2>::multiply, GroupWalk<kRows, kOthers, 1>::subtract}...};
  return kEach[others < Index{sizeof...(kOthers)} ? others : 0];
}

WalkKernels walk_kernels(Index rows, Index others) {
  return rows == kBlockRows ? walk_kernels<kBlockRows, 0, 1, 2>(others)
                            : walk_kernels<kBlockRows / 2, 0, 1, 2>(others);
}

}  // namespace

void multiply_groups(const GroupRange& range, Index rows, double* table) {
  walk_kernels(rows, range.incidence.others).multiply(range, table);
}

void subtract_group_means(const GroupRange& range, Index count, const double* table, double* values,
                          Index pitch) {
  walk_kernels(block_rows(count), range.incidence.others)
      .subtract(range, count, table, values, pitch);
}

}  // namespace hetfast
