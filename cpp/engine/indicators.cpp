#include "engine/indicators.hpp"

#include <algorithm>

#include "engine/derived.hpp"
#include "engine/inspect.hpp"
#include "engine/pass.hpp"

namespace hetfast {
namespace {

constexpr Index kFewestIndicators = 16;
// A sum by level costs about as much as this many multiply-adds of the dense kernels.
constexpr Index kScatterCost = 24;

bool is_same_column(const Column& a, const Column& b) {
  return a.node == b.node && a.output == b.output;
}

void add_compensated(Summary& summary, Index at, double value) {
  const auto total = exact_sum(summary.sums[at], value);
  summary.sums[at] = total.high;
  summary.remainders[at] += total.low;
}

}  // namespace

// Where each family lies among the inputs of a tile. It holds no columns, so rules may keep it.
struct SparseColumns::Layout {
  struct Entry {
    Index input;
    bool is_multiplied;
    std::vector<Index> positions;

    Index slots() const { return static_cast<Index>(positions.size()); }
    Index slot(Inputs in, Index row) const {
      const double code = in[input][row];
      return code >= 0.0 && code < static_cast<double>(slots()) ? static_cast<Index>(code)
                                                                : slots() - 1;
    }
    double value(Inputs in, Index row) const { return is_multiplied ? in[input + 1][row] : 1.0; }
  };
  std::vector<Entry> entries;
};

Column indicator(const Column& codes, Index level, const Columns& multiplier) {
  require(level >= 0 && multiplier.size() <= 1, "an indicator needs a level and one multiplier");
  const auto is_level = [at = static_cast<double>(level)](Lanes code) {
    return select(abs(code - at) < 0.5, 1.0, 0.0);
  };
  const Column plain =
      multiplier.empty() ? rowwise(is_level, codes)
                         : rowwise([is_level](Lanes code, Lanes by) { return is_level(code) * by; },
                                   codes, multiplier[0]);
  const auto node = std::make_shared<Node>(*plain.node);
  node->level = level;
  return {node, 0};
}

Columns with_indicators_stored(Columns columns) {
  for (Column& column : columns) {
    if (!is_indicator(column)) continue;
    const auto values = std::make_shared<Vector>(values_of(column));
    if (column.node->inputs.size() == 2) {
      const View view{reinterpret_cast<const char*>(values->data()), sizeof(double)};
      column = stored_like(column, view, values);
    } else {
      const auto bytes = std::make_shared<std::vector<char>>(values->begin(), values->end());
      column = stored_like(column, {bytes->data(), 1, ValueType::i8}, bytes);
    }
  }
  return columns;
}

Column IndicatorScaler::operator()(const Column& column) {
  const Columns& inputs = column.node->inputs;
  if (inputs.size() == 1) return indicator(inputs[0], column.node->level, {factor_});
  auto known = std::find_if(products_.begin(), products_.end(), [&](const auto& each) {
    return is_same_column(each.first, inputs[1]);
  });
  if (known == products_.end()) {
    const Column both = rowwise([](Lanes a, Lanes b) { return a * b; }, inputs[1], factor_);
    known = products_.emplace(known, inputs[1], both);
  }
  return indicator(inputs[0], column.node->level, {known->second});
}

std::optional<SparseColumns> SparseColumns::of(const Columns& columns) {
  if (width(columns) < kFewestIndicators ||
      std::count_if(columns.begin(), columns.end(), is_indicator) < kFewestIndicators) {
    return std::nullopt;
  }
  SparseColumns sorted;
  auto& families = sorted.families_;
  const auto joins_family = [&](const Node& node, Index position) {
    auto family = std::find_if(families.begin(), families.end(), [&](const Family& each) {
      return std::equal(each.inputs.begin(), each.inputs.end(), node.inputs.begin(),
                        node.inputs.end(), is_same_column);
    });
    if (family == families.end()) family = families.insert(family, {node.inputs, {}});
    std::vector<Index>& positions = family->positions;
    positions.resize(std::max<std::size_t>(positions.size(), node.level + 2), -1);
    if (positions[node.level] >= 0) return false;  // the same column twice
    positions[node.level] = position;
    return true;
  };
  const Index k = sorted.width_ = width(columns);
  for (Index j = 0; j < k; ++j) {
    if (is_indicator(columns[j]) && joins_family(*columns[j].node, j)) continue;
    sorted.dense_.push_back(columns[j]);
    sorted.dense_positions_.push_back(j);
  }
  const Index dense = width(sorted.dense_), count = static_cast<Index>(families.size());
  if (kScatterCost * count * (2 * dense + count + 1) > k * k - dense * dense) return std::nullopt;
  return sorted;
}

SparseColumns::Layout SparseColumns::layout() const {
  Layout result;
  Index input = 0;
  for (const Family& family : families_) {
    result.entries.push_back({input, family.inputs.size() == 2, family.positions});
    input += width(family.inputs);
  }
  return result;
}

Columns SparseColumns::with_families(Columns first) const {
  for (const Family& family : families_) first = std::move(first) + family.inputs;
  return first;
}

Matrix SparseColumns::cross_products(const Matrix& of_dense) const {
  const auto entries = layout().entries;
  const Index dense = width(dense_), count = static_cast<Index>(entries.size());

  // A table for each family against the dense columns, then one for each pair of families. Two
  // with the same codes meet only on a diagonal.
  struct Pair {
    Index left, right, start;
    bool is_diagonal;
  };
  std::vector<Index> starts;
  std::vector<Pair> pairs;
  Pass pass;
  for (Index f = 0; f < count; ++f) {
    starts.push_back(pass.sum_count);
    pass.sum_count += entries[f].slots() * dense;
    for (Index g = 0; g <= f; ++g) {
      const bool is_diagonal = is_same_column(families_[f].inputs[0], families_[g].inputs[0]);
      pairs.push_back({f, g, pass.sum_count, is_diagonal});
      pass.sum_count += entries[f].slots() * (is_diagonal ? 1 : entries[g].slots());
    }
  }
  pass.columns = with_families(dense_);
  pass.is_scattered = true;
  pass.accumulate = [&](Tile& tile, Summary& summary) {
    const Inputs numbers = tile.columns(), in = numbers + dense;
    for (Index f = 0; f < count; ++f) {
      for (Index i = 0; i < tile.count(); ++i) {
        const Index at = starts[f] + entries[f].slot(in, i) * dense;
        const double value = entries[f].value(in, i);
        for (Index j = 0; j < dense; ++j) add_compensated(summary, at + j, value * numbers[j][i]);
      }
    }
    for (const Pair& pair : pairs) {
      const auto &left = entries[pair.left], &right = entries[pair.right];
      for (Index i = 0; i < tile.count(); ++i) {
        const Index across = pair.is_diagonal ? 0 : right.slot(in, i) * left.slots();
        add_compensated(summary, pair.start + across + left.slot(in, i),
                        left.value(in, i) * right.value(in, i));
      }
    }
  };
  const Summary total = run(pass);
  const Vector sums = total.sums + total.remainders;

  Matrix products = Matrix::Zero(width_, width_);
  const auto put = [&](Index a, Index b, double value) {
    if (a >= 0 && b >= 0) products(a, b) = products(b, a) = value;
  };
  for (Index j = 0; j < dense; ++j) {
    for (Index l = 0; l <= j; ++l) put(dense_positions_[j], dense_positions_[l], of_dense(j, l));
    for (Index f = 0; f < count; ++f) {
      for (Index slot = 0; slot < entries[f].slots(); ++slot) {
        put(entries[f].positions[slot], dense_positions_[j], sums[starts[f] + slot * dense + j]);
      }
    }
  }
  for (const Pair& pair : pairs) {
    const auto &left = entries[pair.left], &right = entries[pair.right];
    for (Index b = 0; b < right.slots(); ++b) {
      if (pair.is_diagonal) {
        if (b < left.slots()) put(left.positions[b], right.positions[b], sums[pair.start + b]);
        continue;
      }
      for (Index a = 0; a < left.slots(); ++a) {
        put(left.positions[a], right.positions[b], sums[pair.start + b * left.slots() + a]);
      }
    }
  }
  // A NaN in a row of a level that has no column must show too, as zero times NaN would.
  if (!sums.allFinite()) products.setConstant(kNaN);
  return products;
}

Columns SparseColumns::transform(const Matrix& coefficients) const {
  const Index outputs = coefficients.cols();
  Matrix of_dense(width(dense_), outputs);
  for (Index j = 0; j < width(dense_); ++j) of_dense.row(j) = coefficients.row(dense_positions_[j]);
  Columns first = dense_.empty() ? Columns() : hetfast::transform(dense_, of_dense);
  const Index given = width(first);
  auto rule = [entries = layout().entries, coefficients, given](Inputs in, Outputs out,
                                                                Index rows) {
    for (Index j = 0; j < coefficients.cols(); ++j) {
      given ? std::copy_n(in[j], rows, out[j]) : std::fill_n(out[j], rows, 0.0);
    }
    SmallVector<Index, kTileRows> positions(rows);
    SmallVector<double, kTileRows> values(rows);
    for (const auto& entry : entries) {
      for (Index i = 0; i < rows; ++i) {
        const Index position = entry.positions[entry.slot(in + given, i)];
        positions[i] = std::max<Index>(position, 0);
        values[i] = (position >= 0 ? 1.0 : 0.0) * entry.value(in + given, i);
      }
      for (Index j = 0; j < coefficients.cols(); ++j) {
        const double* const column = coefficients.col(j).data();
        for (Index i = 0; i < rows; ++i) out[j][i] += column[positions[i]] * values[i];
      }
    }
  };
  return derive(with_families(std::move(first)), outputs, std::move(rule));
}

Column SparseColumns::quadratic_form(Matrix middle) const {
  auto rule = [entries = layout().entries, dense_positions = dense_positions_,
               m = std::move(middle)](Inputs in, Outputs out, Index rows) {
    const auto dense = static_cast<Index>(dense_positions.size());
    SmallVector<Index> positions(dense + entries.size());
    SmallVector<double> values(positions.size());
    std::copy(dense_positions.begin(), dense_positions.end(), positions.begin());
    for (Index i = 0; i < rows; ++i) {
      Index used = 0;
      for (; used < dense; ++used) values[used] = in[used][i];
      for (const auto& entry : entries) {
        positions[used] = entry.positions[entry.slot(in + dense, i)];
        values[used] = entry.value(in + dense, i);
        used += positions[used] >= 0;
      }
      double total = 0.0;
      for (Index a = 0; a < used; ++a) {
        const double* const column = m.col(positions[a]).data();
        double earlier = 0.0;
        for (Index b = 0; b < a; ++b) earlier += column[positions[b]] * values[b];
        total += values[a] * (2.0 * earlier + column[positions[a]] * values[a]);
      }
      out[0][i] = std::max(total, 0.0);
    }
  };
  return derive(with_families(dense_), 1, std::move(rule))[0];
}

}  // namespace hetfast
