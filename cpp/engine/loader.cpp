#include "engine/loader.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <tuple>

#include "engine/simd.hpp"

namespace hetfast {
namespace {

constexpr Index kDouble = sizeof(double);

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
    for (Index i = 0; i < count; ++i) out[i] = read((start + i) * kSize);
  } else {
    for (Index i = 0; i < count; ++i) out[i] = read((start + i) * stride);
  }
}

bool is_plain(const View& view) {
  return view.type == ValueType::f64 && !view.rows && view.stride % kDouble == 0 &&
         reinterpret_cast<std::uintptr_t>(view.data) % kDouble == 0;
}

// A pair of columns at a time over a strip of rows that stays in the first-level cache.
void transpose(const View& view, Index columns, Index start, Index count, Outputs out) {
  const Index stride = view.stride;
  constexpr Index kRowsAtOnce = 32;
  for (Index top = 0; top < count; top += kRowsAtOnce) {
    const Index bottom = std::min(top + kRowsAtOnce, count);
    for (Index pair = 0; pair < columns; pair += 2) {
      const Index j = std::min(pair, columns - 2);
      double* const first = out[j];
      double* const second = out[j + 1];
      const char* row = view.data + (start + top) * stride + j * kDouble;
      for (Index i = top; i < bottom; i += Lanes::kCount, row += Lanes::kCount * stride) {
        const auto [a, b] = load_pairs(
            [&](int lane) { return reinterpret_cast<const double*>(row + lane * stride); });
        a.store(first + i);
        b.store(second + i);
      }
    }
  }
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

Loader::Loader(const std::vector<View>& views, Outputs buffers, const double** values,
               Index capacity)
    : values_(values) {
  std::vector<Index> slots(views.size());
  std::iota(slots.begin(), slots.end(), Index{0});
  std::sort(slots.begin(), slots.end(),
            [&](Index a, Index b) { return sort_key(views[a]) < sort_key(views[b]); });
  for (const Index slot : slots) {
    const View& view = views[slot];
    if (!runs_.empty()) {
      Run& run = runs_.back();
      const View& last = views[run.slots.back()];
      if (sort_key(view) == sort_key(last)) {
        repeats_.emplace_back(slot, run.slots.back());
        continue;
      }
      if (is_plain(view) && is_plain(last) && view.stride == last.stride &&
          std::abs(view.stride) > kDouble && view.data == last.data + kDouble) {
        run.slots.push_back(slot);
        run.buffers.push_back(buffers[slot]);
        continue;
      }
    }
    runs_.push_back({view, {slot}, {buffers[slot]}});
    if (view.stride == 0) convert({view.data, 0, view.type}, 0, capacity, buffers[slot]);
  }
}

void Loader::load(Index start, Index count) {
  const Index padding = padded(count) - count;
  for (const Run& run : runs_) {
    const View& view = run.view;
    const Index columns = static_cast<Index>(run.slots.size());
    if (view.stride == kDouble && is_plain(view) && padding == 0) {
      values_[run.slots[0]] = reinterpret_cast<const double*>(view.data) + start;
      continue;
    }
    // A constant column was filled once, and only a shard's last tile is padded.
    Index done = view.stride == 0 ? count : 0;
    if (columns > 1) {
      done = count - count % Lanes::kCount;
      transpose(view, columns, start, done, run.buffers.data());
    }
    for (Index j = 0; j < columns; ++j) {
      double* const buffer = run.buffers[j];
      values_[run.slots[j]] = buffer;
      if (done < count) {
        convert({view.data + j * kDouble, view.stride, view.type, view.rows}, start + done,
                count - done, buffer + done);
      }
      if (padding) std::fill_n(buffer + count, padding, 0.0);
    }
  }
  for (const auto& [slot, original] : repeats_) values_[slot] = values_[original];
}

void Loader::look_ahead(Index start, Index count, Lookahead& lookahead) const {
  for (const Run& run : runs_) {
    const View& view = run.view;
    const Index used = static_cast<Index>(run.slots.size()) * kDouble;
    if (view.rows || view.stride > std::max(2 * used, Index{64})) continue;
    for (Index offset = 0; offset < view.stride; offset += kDouble) {
      lookahead.add(view.data + start * view.stride + offset * count);
    }
  }
}

}  // namespace hetfast
