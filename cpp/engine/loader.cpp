#include "engine/loader.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <tuple>
#include <utility>

#include "engine/simd.hpp"
#include "engine/stretch_sum.hpp"

namespace hetfast {
namespace {

constexpr Index kDouble = sizeof(double);
// With more columns the cross-products take long enough to fetch the whole of the next tile.
constexpr Index kMostFetchingColumns = 31;

template <class Stored, class Meaning = Stored>
void convert_as(const View& view, Index start, Index count, double* out) {
  // memcpy, because NumPy arrays need not be aligned.
  const auto read = [data = view.data](Index offset) {
    Stored value;
    std::memcpy(&value, data + offset, sizeof value);
    return static_cast<double>(static_cast<Meaning>(value));
  };
  constexpr Index kSize = sizeof(Stored);
  const Index stride = view.stride;
  if (view.rows) {
    for (Index i = 0; i < count; ++i) out[i] = read(view.rows[start + i] * stride);
  } else if (stride == kSize) {
    // Blocks of a fixed length that cannot alias the output are what compilers vectorise.
    constexpr int kBlock = 4;
    Index i = 0;
    for (; i + kBlock <= count; i += kBlock) {
      double block[kBlock];
      HETFAST_UNROLL
      for (int l = 0; l < kBlock; ++l) block[l] = read((start + i + l) * kSize);
      HETFAST_UNROLL
      for (int l = 0; l < kBlock; ++l) out[i + l] = block[l];
    }
    for (; i < count; ++i) out[i] = read((start + i) * kSize);
  } else {
    for (Index i = 0; i < count; ++i) out[i] = read((start + i) * stride);
  }
}

bool is_plain(const View& view) {
  return view.type == ValueType::f64 && !view.rows && view.stride % kDouble == 0 &&
         reinterpret_cast<std::uintptr_t>(view.data) % kDouble == 0;
}

bool is_read_in_place(const View& view) { return view.stride == kDouble && is_plain(view); }

bool is_whole_stretch(Index start, Index count) {
  return count == kStretchRows && start % kStretchRows == 0;
}

bool lies_beside(const View& view, const View& last) {
  return is_plain(view) && is_plain(last) && view.stride == last.stride &&
         std::abs(view.stride) > kDouble && view.data == last.data + kDouble;
}

// Whether most of the memory between a run's rows is wanted, so that it pays to fetch it all.
bool is_dense(const View& view, Index columns) {
  return !view.rows && view.stride > 0 && view.stride <= std::max(2 * columns * kDouble, Index{96});
}

// The steps of a transposition, in the module's own vectors.
struct Mover : Transposition {
  // Moves kHeight rows of columns j and j + 1, and adds them to two sums.
  template <Index kHeight, bool kFetches, bool kSums, bool kRounds>
  HETFAST_INLINE void move_pair(Index top, Index j, StretchSum* sums) {
    const char* const corner = rows + top * stride + j * kDouble;
    const Index pitch = stride, turn = StretchSum::turn_at(top);
    double* const first = out[j] + top;
    double* const second = out[j + 1] + top;
    Strand left{}, right{};
    if (kSums) left = sums[0].strands[turn], right = sums[1].strands[turn];
    HETFAST_UNROLL
    for (Index i = 0; i < kHeight; i += Lanes::kCount) {
      const auto [a, b] = load_pairs(
          [=](int lane) { return reinterpret_cast<const double*>(corner + (i + lane) * pitch); });
      if (kFetches) prefetch(std::exchange(ahead, ahead + 2 * Lanes::kCount * share));
      a.store(first + i);
      b.store(second + i);
      if (kSums) left.add<kRounds>(a, top + i), right.add<kRounds>(b, top + i);
    }
    if (kSums) sums[0].strands[turn] = left, sums[1].strands[turn] = right;
  }

  template <Index kHeight, bool kFetches, bool kSums, bool kRounds>
  HETFAST_INLINE void move_strip(Index top, StretchSum* sums) {
    Index j = 0;
    for (; j + 2 <= columns; j += 2) {
      move_pair<kHeight, kFetches, kSums, kRounds>(top, j, kSums ? sums + j : nullptr);
    }
    // With an odd number of columns, the last pair repeats one.
    if (j < columns)
      move_pair<kHeight, kFetches, kSums, kRounds>(top, j - 1, kSums ? sums + j : nullptr);
  }
};

// A few rows at a time, so that the source is read almost in order. Moving values leaves the
// arithmetic units idle, so it can take the checksums of a whole stretch meanwhile.
template <Index kHeight, bool kFetches, bool kSums, bool kRounds>
void transpose(const Transposition& given) {
  Mover task{given};  // a copy cannot alias the output
  const Index columns = task.columns;
  SmallVector<StretchSum, kSums ? 128 : 1> storage(kSums ? columns + 1 : 0);
  StretchSum* const sums = storage.data();
  for (Index j = 0; kSums && j <= columns; ++j) sums[j] = {};
  Strand riding{}, waiting{};
  Index top = 0;
  for (; top + kHeight <= task.count; top += kHeight) {
    task.move_strip<kHeight, kFetches, kSums, kRounds>(top, sums);
    if (!kSums || !task.rider) continue;
    HETFAST_UNROLL
    for (Index i = 0; i < kHeight; i += Lanes::kCount) {
      riding.add<kRounds>(Lanes::load(task.rider + top + i), top + i);
    }
    if ((top + kHeight) % kRowStep == 0) std::swap(riding, waiting);
  }
  if constexpr (kSums) {
    if (task.rider) *task.rider_total = riding.total_with<kRounds>(waiting);
    if (columns % 2) sums[columns - 1] = sums[columns];
    for (Index j = 0; j < columns; ++j) task.totals[j] = sums[j].template total<kRounds>();
  } else {
    for (; top < task.count; top += Lanes::kCount) {
      task.move_strip<Lanes::kCount, false, false, false>(top, nullptr);
    }
  }
}

template <bool kSums, bool kRounds = false>
void transpose_in_strips(const Transposition& task) {
  // With few columns, taller strips keep the loop's own work small.
  const auto move = task.share == 0     ? transpose<8, false, kSums, kRounds>
                    : task.columns <= 6 ? transpose<kRowStep, true, kSums, kRounds>
                                        : transpose<8, true, kSums, kRounds>;
  move(task);
}

void transpose_run(const Transposition& task) {
  const WideReading* const wide = wide_reading();
  if (wide && task.count == kStretchRows) return wide->transpose(task);
  if (!task.totals) return transpose_in_strips<false>(task);
  with_hash([&](auto rounds) { transpose_in_strips<true, decltype(rounds)::value>(task); });
}

auto sort_key(const View& view) {
  return std::make_tuple(view.stride, view.type, reinterpret_cast<std::uintptr_t>(view.rows),
                         reinterpret_cast<std::uintptr_t>(view.data));
}

}  // namespace

void convert(const View& view, Index start, Index count, double* out) {
  using Converter = void (*)(const View&, Index, Index, double*);
  // In the order of ValueType.
  static constexpr Converter kConverters[] = {convert_as<double>,
                                              convert_as<float>,
                                              convert_as<std::int64_t>,
                                              convert_as<std::int32_t>,
                                              convert_as<std::int16_t>,
                                              convert_as<std::int8_t>,
                                              convert_as<std::uint64_t>,
                                              convert_as<std::uint32_t>,
                                              convert_as<std::uint16_t>,
                                              convert_as<std::uint8_t>,
                                              convert_as<std::uint8_t, bool>};
  kConverters[static_cast<int>(view.type)](view, start, count, out);
}

Loader::Loader(const SmallVector<const View*>& views, Outputs buffers, const double** values,
               Index capacity, Call call)
    : values_(values), sums_(views.size()) {
  std::fill(sums_.begin(), sums_.end(), 0);
  SmallVector<Index> slots(views.size());
  std::iota(slots.begin(), slots.end(), Index{0});
  std::sort(slots.begin(), slots.end(),
            [&](Index a, Index b) { return sort_key(*views[a]) < sort_key(*views[b]); });
  for (const Index slot : slots) {
    const View& view = *views[slot];
    const View* const last = slots_.empty() ? nullptr : views[slots_.back()];
    const bool is_repeat = last && sort_key(view) == sort_key(*last);
    if (view.watch && !view.remapped && view.watch->is_due(call)) {
      if (view.stride == 0) {
        double cell[kRowStep] = {};
        convert({view.data, 0, view.type}, 0, 1, cell);
        view.watch->check(0, stretch_sum(cell, kRowStep));
      } else {
        checks_.push_back({view.watch, view.watch->records(), is_repeat ? slots_.back() : slot,
                           slots_.size() - is_repeat});
      }
    }
    if (is_repeat) {
      repeats_.push_back({slot, slots_.back()});
      continue;
    }
    if (is_read_in_place(view)) {
      in_place_.push_back({reinterpret_cast<const double*>(view.data), buffers[slot], slot});
    } else if (last && lies_beside(view, *last)) {
      ++runs_.back().columns;
    } else {
      runs_.push_back({&view, slots_.size(), 1});
    }
    slots_.push_back(slot);
    buffers_.push_back(buffers[slot]);
    if (view.stride == 0) convert({view.data, 0, view.type}, 0, capacity, buffers[slot]);
  }
  for (const Check& each : checks_) {
    if (!rider_ && is_read_in_place(*views[each.slot])) rider_ = &each;
  }
}

void Loader::load(Index start, Index count, bool more_follows) {
  pieces_.clear();
  const Index padding = padded(count) - count;
  for (const auto [values, buffer, slot] : in_place_) {
    if (more_follows) pieces_.push_back(reinterpret_cast<const char*>(values + start + count));
    values_[slot] = padding ? buffer : values + start;
    if (padding) std::fill_n(std::copy_n(values + start, count, buffer), padding, 0.0);
  }
  bool has_ridden = false;
  for (const Run& run : runs_) {
    const View& view = *run.view;
    const Index columns = run.columns;
    const Index* const slots = slots_.data() + run.first;
    const Outputs buffers = buffers_.data() + run.first;
    const bool fetches = more_follows && is_dense(view, columns);
    const bool starts_fetching = fetches && columns > 1 && columns <= kMostFetchingColumns;
    const Index share = starts_fetching ? kernels_for(count).eighths_fetched_early : 0;
    // The narrow loops move columns in whole pairs.
    const Index moved = wide_reading() ? columns : (columns + 1) / 2 * 2;
    if (fetches) look_ahead(run, start + count, count, moved * share / 8);
    // A constant column was filled once, and only a piece's last tile is padded.
    Index done = view.stride == 0 ? count : 0;
    if (columns > 1) {
      done = count - count % Lanes::kCount;
      const char* const rows = view.data + start * view.stride;
      Transposition task{rows, view.stride, columns, done, buffers, rows + count * view.stride,
                         share};
      if (!checks_.empty() && is_whole_stretch(start, count)) {
        task.totals = sums_.data() + run.first;
        if (rider_ && !std::exchange(has_ridden, true)) {
          task.rider = values_[rider_->slot];
          task.rider_total = &sums_[rider_->place];
        }
      }
      transpose_run(task);
    }
    for (Index j = 0; j < columns; ++j) {
      double* const buffer = buffers[j];
      values_[slots[j]] = buffer;
      if (done < count) {
        convert({view.data + j * kDouble, view.stride, view.type, view.rows}, start + done,
                count - done, buffer + done);
      }
      if (padding) std::fill_n(buffer + count, padding, 0.0);
    }
  }
  for (const auto& [slot, original] : repeats_) values_[slot] = values_[original];
  lookahead_ = {pieces_.data(), pieces_.data() + pieces_.size(),
                reinterpret_cast<const char*>(values_[0])};
  if (!checks_.empty()) check(start, count);
}

void Loader::check(Index start, Index count) {
  const bool combines = coefficients_ && is_whole_stretch(start, count);
  stretch_to_combine_ = combines ? start / kStretchRows : -1;
  const Index stop = start + count, rows = checks_[0].watch->rows();
  for (Index stretch = start / kStretchRows; stretch * kStretchRows < stop; ++stretch) {
    const Index top = stretch * kStretchRows, bottom = std::min(top + kStretchRows, rows);
    if (top >= start && bottom <= stop && start % kRowStep == 0) {
      check_stretch(stretch, top - start, padded(bottom - top));
    } else if (std::exchange(last_stretch_read_, stretch) != stretch) {
      for (const Check& each : checks_) each.watch->read_and_check(stretch);
    }
  }
}

void Loader::check_stretch(Index stretch, Index offset, Index length) {
  SmallVector<const Check*, 128> unsummed;
  SmallVector<const double*, 128> columns;
  for (const Check& each : checks_) {
    if (each.term >= 0 && stretch == stretch_to_combine_) continue;
    if (const std::uint64_t taken = std::exchange(sums_[each.place], 0)) {
      each.require(stretch, taken);
    } else {
      unsummed.push_back(&each);
      columns.push_back(values_[each.slot] + offset);
    }
  }
  if (columns.empty()) return;
  SmallVector<std::uint64_t, 128> totals(columns.size());
  stretch_sums(columns.data(), columns.size(), length, totals.data());
  for (Index j = 0; j < unsummed.size(); ++j) unsummed[j]->require(stretch, totals[j]);
}

bool Loader::check_while_combining(const Index* slots, const Vector& coefficients) {
  const Index width = coefficients.size();
  if (width == 0) return false;
  const auto term_of = [&](const Check& each) -> Index {
    const Index term = std::find(slots, slots + width, each.slot) - slots;
    return term < width && is_read_in_place(each.watch->source()) ? term : -1;
  };
  const auto is_term = [&](const Check& each) { return term_of(each) >= 0; };
  if (2 * std::count_if(checks_.begin(), checks_.end(), is_term) <= width) return false;
  coefficients_ = coefficients.data();
  terms_ = width;
  rider_ = nullptr;
  for (Check& each : checks_) each.term = term_of(each);
  return true;
}

bool Loader::combine(Inputs columns, double* out) {
  if (stretch_to_combine_ < 0) return false;
  SmallVector<std::uint64_t, 128> totals(terms_);
  combine_and_sum(columns, coefficients_, terms_, out, totals.data());
  for (const Check& each : checks_) {
    if (each.term >= 0) each.require(stretch_to_combine_, totals[each.term]);
  }
  return true;
}

bool Loader::refills(Index slot) const {
  const auto involves = [slot](auto repeat) {
    return repeat.slot == slot || repeat.original == slot;
  };
  const auto is_constant = [&](const Run& run) {
    return run.view->stride == 0 && slots_[run.first] == slot;
  };
  return std::none_of(repeats_.begin(), repeats_.end(), involves) &&
         std::none_of(runs_.begin(), runs_.end(), is_constant);
}

void Loader::look_ahead(const Run& run, Index start, Index count, Index fetched) {
  const View& view = *run.view;
  for (Index offset = fetched * kDouble; offset < view.stride; offset += kDouble) {
    pieces_.push_back(view.data + start * view.stride + offset * count);
  }
}

}  // namespace hetfast
