#include "sandwich/places.hpp"

#include <array>
#include <atomic>
#include <cmath>
#include <numeric>
#include <tuple>

#include "engine/long_tasks.hpp"
#include "engine/pass.hpp"
#include "engine/take_rows.hpp"

namespace hetfast {
namespace {

struct Site {
  double latitude, longitude;
  std::uint64_t key;
  std::int32_t row;

  bool is_at(const Site& other) const {
    return latitude == other.latitude && longitude == other.longitude;
  }
};

constexpr Index kSitesPerTask = 1 << 14;
constexpr std::uint64_t kInMargin = std::uint64_t{1} << 63;

std::uint64_t on_even_bits(double degrees) {
  // Steps of about two centimetres, which leave the highest bits of a key free.
  auto bits = static_cast<std::uint64_t>((degrees + 180.0) * (2147483647.0 / 360.0));
  bits = (bits | bits << 16) & 0x0000FFFF0000FFFF;
  bits = (bits | bits << 8) & 0x00FF00FF00FF00FF;
  bits = (bits | bits << 4) & 0x0F0F0F0F0F0F0F0F;
  bits = (bits | bits << 2) & 0x3333333333333333;
  return (bits | bits << 1) & 0x5555555555555555;
}

// Every spelling of a place gives one site.
Site site_of(double latitude, double longitude, Index row) {
  require(std::abs(latitude) <= 90.0 && longitude >= -180.0 && longitude <= 360.0,
          "a latitude or longitude is out of range");
  if (longitude >= 180.0) longitude -= 360.0;
  if (std::abs(latitude) == 90.0) longitude = 0.0;
  return {latitude, longitude, on_even_bits(latitude) << 1 | on_even_bits(longitude),
          static_cast<std::int32_t>(row)};
}

std::array<double, 3> point_at(double latitude, double longitude) {
  const double north = latitude * (kHalfTurn / 180), east = longitude * (kHalfTurn / 180);
  return {std::cos(north) * std::cos(east), std::cos(north) * std::sin(east), std::sin(north)};
}

int bits_in(std::uint64_t value) {
  int count = 0;
  for (int step = 32; step > 0; step /= 2) {
    if (value >> step) value >>= step, count += step;
  }
  return count + static_cast<int>(value);
}

// A radix sort in place, from the first bit in which the keys differ.
void sort_sites(Site* sites, Index count) {
  constexpr Index kFewSites = 24;
  const auto earlier = [](const Site& a, const Site& b) {
    return std::tie(a.key, a.latitude, a.longitude) < std::tie(b.key, b.latitude, b.longitude);
  };
  std::uint64_t differing = 0;
  for (Index i = 1; i < count; ++i) differing |= sites[i].key ^ sites[0].key;
  if (count <= kFewSites || !differing) {
    if (!std::is_sorted(sites, sites + count, earlier)) std::sort(sites, sites + count, earlier);
    return;
  }
  const int bits = std::min(8, bits_in(count) - 1), buckets = 1 << bits;
  const int shift = std::max(0, bits_in(differing) - bits);
  const auto bucket = [=](const Site& site) { return (site.key >> shift) & (buckets - 1); };
  std::array<std::int32_t, 257> starts{};
  for (Index i = 0; i < count; ++i) ++starts[bucket(sites[i]) + 1];
  std::partial_sum(starts.begin(), starts.begin() + buckets + 1, starts.begin());
  // Each swap sends one site home, and does not wait for the site that it brings back.
  auto next = starts;
  for (Index left = count; left > 0;) {
    for (int b = 0; b < buckets; ++b) {
      left -= starts[b + 1] - next[b];
      for (Index i = next[b]; i < starts[b + 1]; ++i) {
        std::swap(sites[i], sites[next[bucket(sites[i])]++]);
      }
    }
    if (count > kSitesPerTask) check_interrupt();
  }
  const auto sort_bucket = [&](int, Index b) {
    if (starts[b + 1] - starts[b] > 1) sort_sites(sites + starts[b], starts[b + 1] - starts[b]);
  };
  if (count > kSitesPerTask) return parallel_for(buckets, thread_count(), sort_bucket);
  for (int b = 0; b < buckets; ++b) sort_bucket(0, b);
}

}  // namespace

Columns unit_vectors(const Column& latitude, const Column& longitude) {
  return derive({latitude, longitude}, 3, [](Inputs in, Outputs out, Index count) {
    for (Index i = 0; i < count; ++i) {
      const auto point = point_at(in[0][i], in[1][i]);
      for (int j = 0; j < 3; ++j) out[j][i] = point[j];
    }
  });
}

Places::Places(const Column& latitude, const Column& longitude, Band band) {
  Pass pass;
  pass.columns = {latitude, longitude};
  const Index all_rows = rows_in_one_piece(pass.columns);
  require(all_rows < Index{1} << 30, "too many rows for a spatial index");
  LargeArray<Site> sites(all_rows);  // only the pages that are filled take memory
  std::atomic<Index> filled{0};      // the sort undoes the order in which the threads came
  pass.accumulate = [&](Tile& tile, Summary&) {
    const double *latitudes = tile.columns()[0], *longitudes = tile.columns()[1];
    for (Index top = 0; top < tile.count(); top += kTileRows) {
      Index chosen[kTileRows], found = 0;
      for (Index i = top; i < std::min(tile.count(), top + kTileRows); ++i) {
        chosen[found] = i;
        found += !(latitudes[i] < band.south) & !(latitudes[i] > band.margin);
      }
      Site* const to = sites.data() + filled.fetch_add(found);
      for (Index n = 0; n < found; ++n) {
        const Index i = chosen[n];
        to[n] = site_of(latitudes[i], longitudes[i], tile.start() + i);
        if (latitudes[i] >= band.north) to[n].key |= kInMargin;
      }
    }
  };
  run(pass);
  const Index rows = filled;
  sort_sites(sites.data(), rows);

  const Index tasks = (rows + kSitesPerTask - 1) / kSitesPerTask;
  const auto for_each_site = [&](auto visit) {
    parallel_for(tasks, thread_count(), [&](int, Index task) {
      const Index first = task * kSitesPerTask;
      visit(task, first, std::min(rows, first + kSitesPerTask));
    });
  };
  const auto is_new = [&](Index i) { return i == 0 || !sites[i].is_at(sites[i - 1]); };
  std::vector<Index> earlier(tasks + 1, 0);
  for_each_site([&](Index task, Index first, Index stop) {
    Index found = 0;
    for (Index i = first; i < stop; ++i) found += is_new(i);
    earlier[task + 1] = found;
  });
  std::partial_sum(earlier.begin(), earlier.end(), earlier.begin());
  count_ = earlier.back();

  const auto codes = std::make_shared<LargeArray<std::int32_t>>(all_rows);
  std::fill_n(codes->data(), all_rows, static_cast<std::int32_t>(count_));
  const LargeArray<std::uint64_t> keys(count_);
  for (auto& axis : axes_) {
    axis = LargeArray<double>(count_ + kRowStep);
    std::fill_n(axis.data() + count_, kRowStep, 0.0);
  }
  for_each_site([&](Index task, Index first, Index stop) {
    for (Index i = first, place = earlier[task] - 1; i < stop; ++i) {
      const Site& site = sites[i];
      if (is_new(i)) {
        keys[++place] = site.key;
        const auto point = point_at(site.latitude, site.longitude);
        for (int j = 0; j < 3; ++j) axes_[j][place] = point[j];
      }
      (*codes)[site.row] = static_cast<std::int32_t>(place);
    }
  });
  sites = LargeArray<Site>();
  const View view{reinterpret_cast<const char*>(codes->data()), sizeof(std::int32_t),
                  ValueType::i32};
  codes_ = stored_like(latitude, view, codes);
  own_count_ = std::lower_bound(keys.data(), keys.data() + count_, kInMargin) - keys.data();
  if (count_ == 0) return;
  boxes_.reserve(4 * count_ / kLeafPlaces + 1);
  add_boxes(keys.data(), 0, static_cast<std::int32_t>(count_));
}

void Places::add_boxes(const std::uint64_t* keys, std::int32_t first, std::int32_t stop) {
  const std::size_t own = boxes_.size();
  const bool is_mixed = first < own_count_ && own_count_ < stop;
  Box box{{}, {}, first, stop, 0, stop - first <= kLeafPlaces && !is_mixed};
  boxes_.push_back(box);
  if (box.is_leaf) {
    for (int j = 0; j < 3; ++j) {
      const Eigen::Map<const Vector> values(axis(j) + first, stop - first);
      box.low[j] = values.minCoeff();
      box.high[j] = values.maxCoeff();
    }
  } else {
    if (stop - first > kSitesPerTask) check_interrupt();
    std::int32_t middle = first + (stop - first) / 2;
    if (const int bits = bits_in(keys[first] ^ keys[stop - 1])) {
      const std::uint64_t border = keys[stop - 1] >> (bits - 1) << (bits - 1);
      middle =
          static_cast<std::int32_t>(std::lower_bound(keys + first, keys + stop, border) - keys);
    }
    add_boxes(keys, first, middle);
    add_boxes(keys, middle, stop);
    const Box &one = boxes_[own + 1], &other = boxes_[one.after];
    for (int j = 0; j < 3; ++j) {
      box.low[j] = std::min(one.low[j], other.low[j]);
      box.high[j] = std::max(one.high[j], other.high[j]);
    }
  }
  box.after = static_cast<std::int32_t>(boxes_.size());
  boxes_[own] = box;
}

}  // namespace hetfast
