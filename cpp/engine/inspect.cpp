#include "engine/inspect.hpp"

#include <algorithm>
#include <atomic>
#include <cstring>
#include <numeric>

#include "engine/remote.hpp"

namespace hetfast {

ColumnScan scan(const Columns& columns) {
  const Index k = width(columns);
  Pass pass;
  pass.columns = columns;
  pass.sum_count = 3 * k;
  pass.maximum_count = 2 * k;
  pass.accumulate = by_value([k](Tile& tile, Summary& summary) {
    for (Index j = 0; j < k; ++j) {
      const auto add_finite = [&](double total, double lowest, double highest) {
        summary.add(j, total);
        summary.maxima[j] = std::max(summary.maxima[j], -lowest);
        summary.maxima[k + j] = std::max(summary.maxima[k + j], highest);
      };
      const Eigen::Map<const Vector> values(tile.columns()[j], tile.count());
      // An expression, unlike a map, is summed in an order that does not depend on its address.
      const double total = (values.array() + 0.0).sum();
      if (std::isfinite(total)) {
        add_finite(total, values.minCoeff(), values.maxCoeff());
        continue;
      }
      for (const double value : values) {
        if (std::isfinite(value)) {
          add_finite(value, value, value);
        } else {
          summary.sums[(std::isnan(value) ? k : 2 * k) + j] += 1.0;
        }
      }
    }
  });
  const Summary total = run(pass);
  return {-total.maxima.head(k), total.maxima.tail(k), total.sums.head(k), total.sums.segment(k, k),
          total.sums.tail(k)};
}

Matrix sample(const Columns& columns, Index runs) {
  if (is_remote(columns.at(0))) return sample(head_of(columns), runs);
  const auto& extent = *common_extent(columns);
  const auto piece = std::find_if(extent.begin(), extent.end(), [](Index n) { return n > 0; });
  if (piece == extent.end()) return Matrix(0, width(columns));
  const Index rows = *piece;
  const Index count = std::min(rows, kRowStep);
  runs = std::min(runs, (rows + kRowStep - 1) / kRowStep);

  const auto start = [&](Index part) {
    return (rows - count) * part / std::max<Index>(runs - 1, 1);
  };

  Matrix values(runs * count, width(columns));
  const auto needs_tile = [&, call = current_call()](const Column& column) {
    if (column.node->views.empty()) return true;
    const ColumnWatch* const watch = column.node->views[piece - extent.begin()].watch;
    return watch && watch->is_due(call);
  };
  if (std::none_of(columns.begin(), columns.end(), needs_tile)) {
    for (Index j = 0; j < values.cols(); ++j) {
      const View& view = columns[j].node->views[piece - extent.begin()];
      for (Index part = 0; part < runs; ++part) {
        convert(view, start(part), count, &values(part * count, j));
      }
    }
    return values;
  }
  const Plan plan(columns);
  Tile tile(plan, piece - extent.begin(), kRowStep);
  for (Index part = 0; part < runs; ++part) {
    tile.load(start(part), count);
    for (Index j = 0; j < values.cols(); ++j) {
      std::copy_n(tile.columns()[j], count, &values(part * count, j));
    }
  }
  return values;
}

Matrix unchecked_sample(const Columns& columns, Index runs) {
  const Unwatched unwatched;
  return sample(columns, runs);
}

std::uint64_t fingerprint(const Columns& columns) {
  constexpr Index kRowsSeen = 64, kChains = 4;
  // The rotation lets a change of sign or exponent reach the low bits.
  const auto mix = [](std::uint64_t hash, std::uint64_t bits) {
    return ((hash << 23 | hash >> 41) ^ bits) * 0x9E3779B97F4A7C15u;
  };
  // Separate chains, so that no multiplication waits for the one before it.
  std::uint64_t chains[kChains] = {};
  const auto add = [&](const char* values, Index stride, Index count) {
    const auto bits = [&](Index i) {
      std::uint64_t value;
      std::memcpy(&value, values + i * stride, sizeof value);
      return value;
    };
    Index i = 0;
    for (; i + kChains <= count; i += kChains) {
      HETFAST_UNROLL
      for (Index c = 0; c < kChains; ++c) chains[c] = mix(chains[c], bits(i + c));
    }
    for (; i < count; ++i) chains[0] = mix(chains[0], bits(i));
  };
  for (const Column& column : columns) {
    for (std::size_t piece = 0; piece < column.node->views.size(); ++piece) {
      const Index rows = (*column.node->extent)[piece], count = std::min(rows, kRowsSeen);
      View spread = column.node->views[piece];
      const Index step = count > 1 ? (rows - 1) / (count - 1) : 1;
      double values[kRowsSeen];
      if (spread.rows) {
        for (Index i = 0; i < count; ++i) convert(spread, i * step, 1, values + i);
      } else {
        spread.stride *= step;
        if (spread.type != ValueType::f64) convert(spread, 0, count, values);
      }
      if (spread.rows || spread.type != ValueType::f64) {
        spread = {reinterpret_cast<const char*>(values), sizeof(double)};
      }
      add(spread.data, spread.stride, count);
    }
  }
  return std::accumulate(chains, chains + kChains, std::uint64_t{0}, mix);
}

std::uint64_t checksum(const Columns& columns) {
  std::atomic<std::uint64_t> total{0};
  Pass pass;
  pass.columns = columns;
  pass.accumulate = [&total, k = width(columns)](Tile& tile, Summary&) {
    std::uint64_t hashes[kTileRows] = {}, sum = 0;
    for (Index j = 0; j < k; ++j) {
      for (Index top = 0; top < tile.count(); top += kRowStep) {
        std::uint64_t bits[kRowStep];
        std::memcpy(bits, tile.columns()[j] + top, sizeof bits);
        std::uint64_t* const hash = hashes + top;
        for (Index i = 0; i < kRowStep; ++i) hash[i] = (hash[i] << 23 | hash[i] >> 41) + bits[i];
      }
    }
    for (Index i = 0; i < tile.count(); ++i) {
      const std::uint64_t mixed = (hashes[i] ^ hashes[i] >> 32) * 0x9E3779B97F4A7C15u + 1;
      sum += mixed ^ mixed >> 29;
    }
    total += sum;
  };
  run(pass);
  return total;
}

Vector values_of(const Column& column) {
  require_rows({column});
  Vector values(row_count({column}));
  materialise({column}, values.data());
  return values;
}

void materialise(const Columns& columns, double* out) {
  const auto& extent = *common_extent(columns);
  std::vector<Index> offsets(extent.size() + 1);
  std::partial_sum(extent.begin(), extent.end(), offsets.begin() + 1);
  Pass pass;
  pass.columns = columns;
  pass.accumulate = [&](Tile& tile, Summary&) {
    double* const first = out + offsets[tile.piece()] + tile.start();
    for (Index j = 0; j < width(columns); ++j) {
      std::copy_n(tile.columns()[j], tile.count(), first + j * offsets.back());
    }
  };
  run(pass);
}

}  // namespace hetfast
