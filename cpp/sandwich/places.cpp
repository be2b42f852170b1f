#include "sandwich/places.hpp"

#include <array>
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

std::uint64_t on_even_bits(double degrees) {
  // Squares in degrees, of about a centimetre.
  auto bits = static_cast<std::uint64_t>((degrees + 180.0) * (4294967295.0 / 360.0));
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

Places::Places(const Column& latitude, const Column& longitude) {
  Pass pass;
  pass.columns = {latitude, longitude};
  const Index rows = rows_in_one_piece(pass.columns);
  require(rows > 0 && rows < Index{1} << 30, "too many rows for a spatial index, or none");
  LargeArray<Site> sites(rows);
  pass.accumulate = [&](Tile& tile, Summary&) {
    for (Index i = 0, row = tile.start(); i < tile.count(); ++i, ++row) {
      sites[row] = site_of(tile.columns()[0][i], tile.columns()[1][i], row);
    }
  };
  run(pass);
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

  const auto codes = std::make_shared<LargeArray<std::int32_t>>(rows);
  const LargeArray<std::uint64_t> keys(count_);
  for (auto& axis : axes_) {
    axis = LargeArray<double>(count_ + kRowStep);
    std::fill_n(axis.data() + count_, kRowStep, 0.0);
  }
  for_each_site([&](Index task, Index first, Index stop) {
    for (Index i = first, place = earlier[task] - 1; i < stop; ++i) {
      const Site& site = sites[i];
      if (is_new(i)) {
        const double north = site.latitude * (kHalfTurn / 180),
                     east = site.longitude * (kHalfTurn / 180);
        keys[++place] = site.key;
        axes_[0][place] = std::cos(north) * std::cos(east);
        axes_[1][place] = std::cos(north) * std::sin(east);
        axes_[2][place] = std::sin(north);
      }
      (*codes)[site.row] = static_cast<std::int32_t>(place);
    }
  });
  sites = LargeArray<Site>();
  const View view{reinterpret_cast<const char*>(codes->data()), sizeof(std::int32_t),
                  ValueType::i32};
  codes_ = stored_like(latitude, view, codes);
  boxes_.reserve(4 * count_ / kLeafPlaces + 1);
  add_boxes(keys.data(), 0, static_cast<std::int32_t>(count_));
}

void Places::add_boxes(const std::uint64_t* keys, std::int32_t first, std::int32_t stop) {
  const std::size_t own = boxes_.size();
  Box box{{}, {}, first, stop, 0};
  boxes_.push_back(box);
  if (box.is_leaf()) {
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
