#include "panel/group_kernels.hpp"

#include <array>

#include "engine/simd.hpp"
#include "panel/conjugate_gradients.hpp"
#include "panel/slope_basis.hpp"

namespace hetfast {
namespace {

constexpr Index kRowsAhead = 32;       // whose levels are prefetched
constexpr Index kNearValues = 16'384;  // a smaller table stays in cache

// kWidth values in registers: whole packets, and the rest one by one.
template <Index kWidth>
struct LevelEntry {
  static constexpr int kPackets = kWidth / Lanes::kCount, kRest = kWidth % Lanes::kCount;

  std::array<Lanes, kPackets> packets;
  std::array<double, kRest> rest;

  // The entry of `operation` of the parts of the `entries`.
  template <class Operation, class... Entries>
  static HETFAST_INLINE LevelEntry each(Operation operation, const Entries&... entries) {
    LevelEntry result;
    HETFAST_UNROLL
    for (int p = 0; p < kPackets; ++p) result.packets[p] = operation(entries.packets[p]...);
    HETFAST_UNROLL
    for (int i = 0; i < kRest; ++i) result.rest[i] = operation(entries.rest[i]...);
    return result;
  }

  static HETFAST_INLINE LevelEntry load(const double* from) {
    LevelEntry result;
    HETFAST_UNROLL
    for (int p = 0; p < kPackets; ++p) result.packets[p] = Lanes::load(from + p * Lanes::kCount);
    HETFAST_UNROLL
    for (int i = 0; i < kRest; ++i) result.rest[i] = from[kWidth - kRest + i];
    return result;
  }

  HETFAST_INLINE void store(double* to) const {
    HETFAST_UNROLL
    for (int p = 0; p < kPackets; ++p) packets[p].store(to + p * Lanes::kCount);
    HETFAST_UNROLL
    for (int i = 0; i < kRest; ++i) to[kWidth - kRest + i] = rest[i];
  }

  HETFAST_INLINE LevelEntry operator+(const LevelEntry& other) const {
    return each([](auto a, auto b) { return a + b; }, *this, other);
  }
  HETFAST_INLINE LevelEntry operator*(double factor) const {
    return each([factor](auto a) { return a * factor; }, *this);
  }
};

// kOthers is the number of other factors, or 0 for any number. A level has kEntries entries.
template <Index kWidth, int kOthers, int kEntries>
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
    if (kWidth * levels(widest_) > kNearValues) fetch_until_ = range.incidence.rows() - kRowsAhead;
  }

  static void multiply(const GroupRange& range, double* table) {
    const GroupWalk walk(range);
    for (Index group = walk.first_; group < walk.stop_; ++group) {
      const Entry less = walk.negative_mean(group, table);
      for (Index row = walk.starts_[group], end = walk.starts_[group + 1]; row < end; ++row) {
        if (kPitch > 8) walk.fetch_ahead(row, table + kPitch - 1);
        const Entry left = walk.weighted(row, less + walk.effects(row, table));
        const Index others = walk.others();
        HETFAST_UNROLL_PAIR
        for (Index f = 0; f < others; ++f) {
          double* const sums = table + kWidth + walk.place(row, f);
          (Entry::load(sums) + left).store(sums);
        }
      }
    }
  }

  static void spread(const GroupRange& range, Index count, double* table, const double* values,
                     Index pitch) {
    const GroupWalk walk(range);
    for (Index group = walk.first_; group < walk.stop_; ++group) {
      double own[kWidth];
      for (Index j = 0; j < kWidth; ++j) own[j] = j < count ? values[group * pitch + j] : 0.0;
      const Entry value = Entry::load(own);
      for (Index row = walk.starts_[group], end = walk.starts_[group + 1]; row < end; ++row) {
        walk.fetch_ahead(row, table + kWidth);
        for (Index f = 0; f < walk.others(); ++f) {
          double* const sums = table + kWidth + walk.place(row, f);
          (Entry::load(sums) + walk.weighted(row, value)).store(sums);
        }
      }
    }
  }

  static void subtract(const GroupRange& range, Index count, const double* table, double* values,
                       Index pitch) {
    const GroupWalk walk(range);
    for (Index group = walk.first_; group < walk.stop_; ++group) {
      double less[kWidth];
      walk.negative_mean(group, table).store(less);
      for (Index j = 0; j < count; ++j) values[group * pitch + j] += less[j];
    }
  }

 private:
  using Entry = LevelEntry<kWidth>;
  static constexpr Index kPitch = kEntries * kWidth;

  HETFAST_INLINE Index others() const { return kOthers ? kOthers : others_; }
  HETFAST_INLINE Index place(Index row, Index f) const {
    return kPitch * levels_[row * others() + f];
  }
  HETFAST_INLINE Entry weighted(Index row, const Entry& entry) const {
    return weights_ ? entry * weights_[row] : entry;
  }

  HETFAST_INLINE void fetch_ahead(Index row, const double* table) const {
    if (row < fetch_until_) prefetch_near(table + place(row + kRowsAhead, widest_));
  }

  HETFAST_INLINE Entry effects(Index row, const double* table) const {
    Entry sum = Entry::load(table + place(row, 0));
    for (Index f = 1; f < others(); ++f) sum = sum + Entry::load(table + place(row, f));
    return sum;
  }

  HETFAST_INLINE Entry negative_mean(Index group, const double* table) const {
    Entry sum{};
    double total = 0.0;
    for (Index row = starts_[group], end = starts_[group + 1]; row < end; ++row) {
      fetch_ahead(row, table);
      if (kEntries == 1 && 8 % kPitch != 0) fetch_ahead(row, table + kPitch - 1);
      sum = sum + weighted(row, effects(row, table));
      total += weights_ ? weights_[row] : 1.0;
    }
    return sum * (-1.0 / total);
  }

  const Index* starts_;
  const std::int32_t* levels_;
  const double* weights_;
  Index others_, first_, stop_;
  Index widest_ = 0, fetch_until_ = 0;
};

// The same loops where some factor has slopes. kTerms is the number of the main factor's terms, or
// 0 for any number.
template <Index kWidth, int kTerms, int kEntries>
class SlopeWalk {
 public:
  explicit SlopeWalk(const GroupRange& range)
      : starts_(range.incidence.starts.data()),
        levels_(range.incidence.levels.data()),
        weights_(range.weights),
        bases_(*range.bases),
        others_(range.incidence.others),
        first_(range.incidence.first_group_of(range.part, range.parts)),
        stop_(range.incidence.first_group_of(range.part + 1, range.parts)) {
    const auto start = [](const auto& loading) {
      return loading.empty() ? nullptr : loading.data();
    };
    for (Index c = 0; c < terms(); ++c) main_[c] = start(range.incidence.main_loadings[c]);
    for (const auto& loading : range.incidence.loadings) loadings_.push_back(start(loading));
    if (kWidth * range.incidence.size() > kNearValues) {
      fetch_until_ = (range.incidence.rows() - kRowsAhead) * others_;
    }
  }

  static void multiply(const GroupRange& range, double* table) {
    const SlopeWalk walk(range);
    for (Index group = walk.first_; group < walk.stop_; ++group) {
      Entry less[kRoom];
      walk.negative_fit(group, table, less);
      for (Index row = walk.starts_[group], end = walk.starts_[group + 1]; row < end; ++row) {
        walk.add(row, walk.fitted(row, less) + walk.effects(row, table), table);
      }
    }
  }

  static void spread(const GroupRange& range, Index count, double* table, const double* values,
                     Index pitch) {
    const SlopeWalk walk(range);
    const Index step = pitch / walk.terms();
    for (Index group = walk.first_; group < walk.stop_; ++group) {
      Entry coefficients[kRoom] = {};
      for (Index c = 0; c < walk.terms(); ++c) {
        double own[kWidth] = {};
        for (Index j = 0; j < std::min(count, kWidth); ++j)
          own[j] = values[group * pitch + c * step + j];
        coefficients[c] = Entry::load(own);
      }
      for (Index row = walk.starts_[group], end = walk.starts_[group + 1]; row < end; ++row) {
        walk.add(row, walk.fitted(row, coefficients), table);
      }
    }
  }

  static void subtract(const GroupRange& range, Index count, const double* table, double* values,
                       Index pitch) {
    const SlopeWalk walk(range);
    const Index step = pitch / walk.terms();
    for (Index group = walk.first_; group < walk.stop_; ++group) {
      Entry less[kRoom];
      walk.negative_fit(group, table, less);
      for (Index c = 0; c < walk.terms(); ++c) {
        double own[kWidth];
        less[c].store(own);
        for (Index j = 0; j < count; ++j) values[group * pitch + c * step + j] += own[j];
      }
    }
  }

 private:
  using Entry = LevelEntry<kWidth>;
  static constexpr Index kPitch = kEntries * kWidth, kRoom = kTerms ? kTerms : kMostSlopes + 1;

  HETFAST_INLINE Index terms() const { return kTerms ? kTerms : bases_.terms(); }
  static HETFAST_INLINE Entry times(const double* column, Index row, const Entry& entry) {
    return column ? entry * column[row] : entry;
  }

  HETFAST_INLINE Entry effects(Index row, const double* table) const {
    const std::int32_t* const own = levels_ + row * others_;
    Entry sum = times(loadings_[0], row, Entry::load(table + kPitch * own[0]));
    for (Index f = 1; f < others_; ++f) {
      sum = sum + times(loadings_[f], row, Entry::load(table + kPitch * own[f]));
    }
    return sum;
  }

  HETFAST_INLINE Entry fitted(Index row, const Entry* coefficients) const {
    Entry sum = times(main_[0], row, coefficients[0]);
    for (Index c = 1; c < terms(); ++c) sum = sum + coefficients[c] * main_[c][row];
    return sum;
  }

  HETFAST_INLINE void add(Index row, const Entry& value, double* table) const {
    const Entry weighted = times(weights_, row, value);
    for (Index f = 0; f < others_; ++f) {
      double* const sums = table + kWidth + kPitch * levels_[row * others_ + f];
      (Entry::load(sums) + times(loadings_[f], row, weighted)).store(sums);
    }
  }

  HETFAST_INLINE void negative_fit(Index group, const double* table, Entry* sums) const {
    sums[0] = Entry{};
    for (Index c = 1; c < terms(); ++c) sums[c] = Entry{};
    for (Index row = starts_[group], end = starts_[group + 1]; row < end; ++row) {
      for (Index at = row * others_; at < std::min(fetch_until_, (row + 1) * others_); ++at) {
        prefetch_near(table + kPitch * levels_[at + kRowsAhead * others_]);
      }
      const Entry weighted = times(weights_, row, effects(row, table));
      sums[0] = sums[0] + times(main_[0], row, weighted);
      for (Index c = 1; c < terms(); ++c) sums[c] = sums[c] + weighted * main_[c][row];
    }
    solve_in_group(bases_.root(group), terms(), sums, [](Index, const Entry&) {});
    for (Index c = 0; c < terms(); ++c) sums[c] = sums[c] * -1.0;
  }

  const Index* starts_;
  const std::int32_t* levels_;
  const double* weights_;
  const GroupBases& bases_;
  Index others_, first_, stop_, fetch_until_ = 0;
  const double* main_[kRoom] = {};
  std::vector<const double*> loadings_;
};

struct WalkKernels {
  decltype(&GroupWalk<kBlockRows, 0, 2>::multiply) multiply;
  decltype(&GroupWalk<kBlockRows, 0, 2>::spread) spread;
  decltype(&GroupWalk<kBlockRows, 0, 1>::subtract) subtract;
};

template <Index kWidth, int kTerms>
WalkKernels slope_kernels() {
  return {SlopeWalk<kWidth, kTerms, 2>::multiply, SlopeWalk<kWidth, 0, 2>::spread,
          SlopeWalk<kWidth, 0, 1>::subtract};
}

template <Index kWidth, int... kOthers>
WalkKernels walk_kernels(const GroupRange& range) {
  if (range.bases) {
    return range.bases->terms() == 2 ? slope_kernels<kWidth, 2>() : slope_kernels<kWidth, 0>();
  }
  const Index others = range.incidence.others;
  constexpr WalkKernels kEach[] = {{GroupWalk<kWidth, kOthers, 2>::multiply,
                                    GroupWalk<kWidth, kOthers, 2>::spread,
                                    GroupWalk<kWidth, kOthers, 1>::subtract}...};
  return kEach[others < Index{sizeof...(kOthers)} ? others : 0];
}

WalkKernels walk_kernels(Index count, const GroupRange& range) {
  switch (entry_width(count)) {
    case 2:
      return walk_kernels<2, 0, 1, 2>(range);
    case 4:
      return walk_kernels<4, 0, 1, 2>(range);
    case 5:
      return walk_kernels<5, 0, 1, 2>(range);
    case 6:
      return walk_kernels<6, 0, 1, 2>(range);
    default:
      return walk_kernels<kBlockRows, 0, 1, 2>(range);
  }
}

}  // namespace

void multiply_groups(const GroupRange& range, Index count, double* table) {
  walk_kernels(count, range).multiply(range, table);
}

void spread_groups(const GroupRange& range, Index count, double* table, const double* values,
                   Index pitch) {
  walk_kernels(count, range).spread(range, count, table, values, pitch);
}

void subtract_group_means(const GroupRange& range, Index count, const double* table, double* values,
                          Index pitch) {
  walk_kernels(count, range).subtract(range, count, table, values, pitch);
}

}  // namespace hetfast
