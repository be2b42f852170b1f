// A group's rows are cut into blocks as long as the window, so that a window is the end of one
// block and the start of the next. Its sums are a suffix plus a prefix, and nothing is ever
// subtracted: the two-stack queue, or van Herk's (1992) running maximum.
#include "many/rolling.hpp"

#include <atomic>
#include <optional>

#include "engine/long_tasks.hpp"
#include "many/rolling_solver.hpp"

namespace hetfast::rolling {

Layout::Layout(const Problem& problem)
    : size(width(problem.columns) + 1), pairs(pair_of(size, 0)), moments(pairs + 2) {
  // Fourth moments number about size^4 / 24, and a visit to a window's rows costs size^2 a row.
  constexpr Index kMostForFourths = 22;
  const bool is_white = problem.errors == Errors::hc0 || problem.errors == Errors::hc1;
  if (is_white && size <= kMostForFourths && size * size < 16 * problem.window) {
    places.resize(pairs * pairs);
    for (Index a = 0; a < size; ++a) {
      for (Index b = 0; b <= a; ++b) {
        for (Index c = 0; c <= b; ++c) {
          for (Index d = 0; d <= c; ++d, ++moments) {
            fourths.emplace_back(pair_of(a, b), pair_of(c, d));
            const Index splits[][2] = {{pair_of(a, b), pair_of(c, d)},
                                       {pair_of(a, c), pair_of(b, d)},
                                       {pair_of(a, d), pair_of(b, c)}};
            for (const auto& [one, other] : splits) {
              places[one * pairs + other] = places[other * pairs + one] = static_cast<int>(moments);
            }
          }
        }
      }
    }
  }
  const Index longest = std::clamp<Index>(16384 / moments, 8, 64) * kLanes;
  const Index stripes = (problem.window + longest - 1) / longest * kLanes;
  steps = (problem.window + stripes - 1) / stripes;
}

namespace {

// Places in the order of group and time.
struct Block {
  Index group_start, start, end;
};

template <class Real>
class BlockFitter {
  static constexpr bool kPrecise = std::is_same_v<Real, Precise>;

 public:
  BlockFitter(const Problem& problem, const Layout& layout, const Tables& tables)
      : problem_(problem),
        layout_(layout),
        tables_(tables),
        capacity_(layout.steps * kLanes),
        rows_(problem, layout, tables.log_weights != nullptr),
        solver_(problem, layout, tables),
        shifts_(layout.size),
        sums_((layout.steps + 1) * layout.moments),
        running_(layout.moments),
        offsets_(layout.moments),
        pairs_(layout.pairs),
        carried_(layout.moments) {}

  // Fits the windows that end in the block: all of them, or in full precision those left unsettled.
  // Returns the end of the last tile that has any left, or else the block's start.
  template <class Advance>
  Index fit(const Block& block, Advance advance) {
    choose_shifts(block);
    sum_later_tiles(block);
    std::fill(carried_.begin(), carried_.end(), Precise(0.0));
    Index unsettled_end = block.start;
    for (Index tile = 0, start = block.start; start < block.end; ++tile, start += capacity_) {
      const Index count = std::min(capacity_, block.end - start);
      sum_suffixes(block, tile);
      add_prefixes(start, count);
      if (solve_tile(block, start, count)) unsettled_end = start + count;
      advance(count);
    }
    return unsettled_end;
  }

 private:
  // The block's first row is in all of its windows, so it is near them and later than none. If it
  // is unusable, an earlier one serves. That may leave the windows, and be far from them: then the
  // guard fails, and the precise sums do without.
  void choose_shifts(const Block& block) {
    if (!problem_.has_constant()) return;
    const Index from = std::max(block.group_start, block.start + 1 - problem_.window);
    const Index place = rows_.usable_row_near(from, block.start + 1, block.end, shifts_.data());
    if (place < (kPrecise ? block.start : 0)) std::fill(shifts_.begin(), shifts_.end(), 0.0);
  }

  // Loads the rows with which this tile's windows start, as far as they precede the block.
  bool load_earlier(const Block& block, Index tile) {
    const Index start = block.start + 1 - problem_.window + tile * capacity_;
    if (block.start == block.group_start || start >= block.start) return false;
    rows_.load(start, std::min(capacity_, block.start - start), shifts_.data());
    return true;
  }

  // For each tile, the sums of the earlier block's rows in the tiles after it. Keeping these alone,
  // and not every suffix, bounds the memory.
  void sum_later_tiles(const Block& block) {
    const Index moments = layout_.moments;
    const bool is_first = block.start == block.group_start;
    const Index tiles = is_first ? 0 : (problem_.window + capacity_ - 1) / capacity_;
    later_.assign(tiles * moments, 0.0);
    std::fill(carried_.begin(), carried_.end(), Precise(0.0));
    for (Index tile = tiles - 1; tile > 0; --tile) {
      if (!load_earlier(block, tile)) continue;
      sum_loaded([](Index) {});
      for (Index m = 0; m < moments; ++m) {
        carry(m);
        const DoubleDouble total(each_lane(carried_[m].high)[0], each_lane(carried_[m].low)[0]);
        later_[(tile - 1) * moments + m] = static_cast<Stored>(total);
      }
      if (tile % 16 == 0) check_interrupt();
    }
  }

  template <class AfterStep>
  void sum_loaded(AfterStep after_step) {
    std::fill(running_.begin(), running_.end(), Real(0.0));
    for (Index j = 0; j < rows_.used_steps(); ++j) {
      rows_.add_moments(j, running_.data(), running_.data(), pairs_.data());
      after_step(j);
    }
  }

  // Adds the stripes' totals to those of the tiles before. Returns the sum of the lanes before
  // each.
  Real carry(Index m) {
    const Real before = sums_beside<1>(running_[m]);
    carried_[m] = carried_[m] + Precise(spread_lane(before + running_[m], kLanes - 1));
    return before;
  }

  void sum_suffixes(const Block& block, Index tile) {
    const Index moments = layout_.moments;
    const Index used = load_earlier(block, tile) ? rows_.used_steps() : 0;
    const Index wanted = std::min(layout_.steps, block.end - block.start - tile * capacity_);
    std::fill(sums_.begin() + used * moments, sums_.begin() + std::max(used + 1, wanted) * moments,
              Real(0.0));
    for (Index j = used; j-- > 0;) {
      rows_.add_moments(j, &sums_[(j + 1) * moments], &sums_[j * moments], pairs_.data());
    }
    for (Index m = 0; m < moments; ++m) {
      offsets_[m] = sums_beside<-1>(sums_[m]);
      if (!later_.empty()) offsets_[m] = offsets_[m] + spread(later_[tile * moments + m]);
    }
  }

  void add_prefixes(Index start, Index count) {
    const Index moments = layout_.moments;
    rows_.load(start, count, shifts_.data());
    sum_loaded([&](Index j) {
      Real* const sums = &sums_[j * moments];
      const Real* const running = running_.data();
      for (Index m = 0; m < moments; ++m) sums[m] = sums[m] + running[m];
    });
    for (Index m = 0; m < moments; ++m) {
      if constexpr (kPrecise) {
        offsets_[m] = offsets_[m] + carried_[m];
      } else {
        offsets_[m] = offsets_[m] + rounded(carried_[m]);
      }
      offsets_[m] = offsets_[m] + carry(m);
    }
  }

  bool solve_tile(const Block& block, Index start, Index count) {
    const Index moments = layout_.moments;
    const Index needed = problem_.expanding ? problem_.min_nobs : problem_.window;
    bool any_unsettled = false;
    for (Index j = 0; j < std::min(layout_.steps, count); ++j) {
      Windows windows;
      bool any_wanted = false;
      for (int lane = 0; lane < kLanes; ++lane) {
        const Index last = start + lane * layout_.steps + j;
        bool is_wanted = last < start + count;
        if (is_wanted && kPrecise) {
          is_wanted = tables_.status[problem_.row_at(last)] == Status::unsettled;
        } else if (is_wanted && last + 1 - block.group_start < needed) {
          solver_.write_blank(problem_.row_at(last), Status::filling);
          is_wanted = false;
        }
        const Index first = std::max(block.group_start, last + 1 - problem_.window);
        windows[lane] = {first, is_wanted ? last : -1};
        any_wanted |= is_wanted;
      }
      if (!any_wanted) continue;
      Real* const sums = &sums_[j * moments];
      const Real* const offsets = offsets_.data();
      for (Index m = 0; m < moments; ++m) sums[m] = sums[m] + offsets[m];
      any_unsettled |= solver_.solve(sums, shifts_.data(), windows);
      check_interrupt_if_wide(layout_.size);
    }
    return any_unsettled;
  }

  using Stored = std::conditional_t<kPrecise, DoubleDouble, double>;
  static Lanes spread(double value) { return value; }
  static Precise spread(DoubleDouble value) { return {Lanes(value.high), Lanes(value.low)}; }

  const Problem& problem_;
  const Layout& layout_;
  const Tables& tables_;
  const Index capacity_;
  Stripes<Real> rows_;
  Solver<Real> solver_;
  std::vector<double> shifts_;
  std::vector<Real> sums_, running_, offsets_, pairs_;
  std::vector<Precise> carried_;  // from tile to tile, so that a long window loses no digits
  std::vector<Stored> later_;
};

struct Fitters {
  std::optional<BlockFitter<Lanes>> quick;
  std::optional<BlockFitter<Precise>> precise;
};

void check_problem(const Problem& problem) {
  require(problem.regressors() >= 1 && problem.weights.size() <= 1, "wrong number of columns");
  require(problem.constant_position < problem.regressors(), "the constant is out of range");
  require(problem.min_nobs >= problem.regressors() && problem.window >= problem.min_nobs &&
              problem.window <= Index{1} << 60,
          "the window is out of range");
  const Columns all = problem.columns + problem.weights;
  require_rows(all);
  for (const Column& column : all) require(column.node->views.size() == 1, "views are needed");
  const auto& bounds = problem.bounds;
  const Index rows = row_count(all);
  require(bounds.size() >= 2 && bounds[0] == 0 && bounds.back() <= rows &&
              std::is_sorted(bounds.begin(), bounds.end()),
          "the bounds are out of range");
  for (Index place = 0; problem.order && place < bounds.back(); ++place) {
    require(problem.order[place] >= 0 && problem.order[place] < rows, "a row is out of range");
  }
}

}  // namespace

void fit_windows(const Problem& problem, const Tables& tables,
                 const std::function<void(Index)>& report) {
  constexpr Index kTaskRows = 4096;
  check_problem(problem);
  const Layout layout(problem);
  const auto& bounds = problem.bounds;
  const Index tasks = (bounds.back() + kTaskRows - 1) / kTaskRows;
  const int workers = thread_count();
  std::vector<Fitters> fitters(workers);
  std::atomic<Index> unreported{0};

  // A task has the blocks that start among its rows.
  parallel_for_long(tasks, workers, [&](int worker, Index task) {
    auto& [quick, precise] = fitters[worker];
    if (!quick) quick.emplace(problem, layout, tables);
    Index pending = 0;
    const auto flush = [&] {
      unreported += std::exchange(pending, 0);
      if (worker == 0 && report) report(unreported.exchange(0));
      check_interrupt();
    };
    const Index from = task * kTaskRows, to = std::min<Index>(from + kTaskRows, bounds.back());
    const Index window = problem.window;
    auto group = std::upper_bound(bounds.begin(), bounds.end(), from) - 1;
    for (; *group < to; ++group) {
      const Index passed = std::max<Index>(from - *group, 0);
      const Index end = group[1];
      Index start = *group + (passed + window - 1) / window * window;
      for (; start < std::min(to, end); start += window) {
        Block block{*group, start, std::min(start + window, end)};
        block.end = quick->fit(block, [&](Index count) {
          if ((pending += count) * layout.moments >= 1 << 16) flush();
        });
        if (block.end == start) continue;
        if (!precise) precise.emplace(problem, layout, tables);
        precise->fit(block, [](Index) { check_interrupt(); });
      }
    }
    flush();
  });
  if (report) report(unreported);
}

}  // namespace hetfast::rolling
