#include "engine/derived.hpp"

#include <algorithm>

#include "engine/long_tasks.hpp"
#include "engine/squares.hpp"

namespace hetfast {
namespace {

constexpr int kStrip = 4;  // packets of rows that a register tile holds
constexpr Index kStripRows = kStrip * Lanes::kCount;
static_assert(kRowStep % kStripRows == 0);

// A matrix of coefficients, packed in groups of up to three columns in the order they are read.
class PackedCoefficients {
 public:
  PackedCoefficients() = default;
  explicit PackedCoefficients(const Matrix& c) {
    values_.reserve(c.size());
    for (Index first = 0, span = (c.cols() - 1) % 3 + 1; first < c.cols();
         first += span, span = 3) {
      const auto group = c.middleCols(first, span);
      Index depth = c.rows();
      while (depth > 0 && (group.row(depth - 1).array() == 0.0).all()) --depth;
      groups_.push_back({first, span, depth});
      for (Index l = 0; l < depth; ++l) {
        for (Index j = 0; j < span; ++j) values_.push_back(group(l, j));
      }
    }
  }

  // Calls use(column, packet, value) for each packet of AC in the strip that starts at `row`.
  template <class Use>
  HETFAST_INLINE void multiply(Inputs in, Index row, Use use) const {
    check_interrupt_if_wide(3 * static_cast<Index>(groups_.size()));
    const double* values = values_.data();
    for (const Group& group : groups_) {
      if (group.span == 3) multiply_group<3>(group, values, in, row, use);
      if (group.span == 2) multiply_group<2>(group, values, in, row, use);
      if (group.span == 1) multiply_group<1>(group, values, in, row, use);
      values += group.span * group.depth;
    }
  }

  template <class Archive>
  void fields(Archive& archive) {
    archive(groups_, values_);
  }

 private:
  struct Group {
    Index first, span, depth;

    template <class Archive>
    void fields(Archive& archive) {
      archive(first, span, depth);
    }
  };

  template <int kSpan, class Use>
  static HETFAST_INLINE void multiply_group(const Group& group, const double* values, Inputs in,
                                            Index row, Use use) {
    Lanes sums[kSpan][kStrip];
    for (auto& column : sums) std::fill_n(column, kStrip, Lanes(0.0));
    for (Index l = 0; l < group.depth; ++l, values += kSpan) {
      HETFAST_UNROLL
      for (int s = 0; s < kStrip; ++s) {
        const Lanes x = Lanes::load(in[l] + row + s * Lanes::kCount);
        HETFAST_UNROLL
        for (int j = 0; j < kSpan; ++j) sums[j][s] = multiply_add(x, values[j], sums[j][s]);
      }
    }
    HETFAST_UNROLL
    for (int j = 0; j < kSpan; ++j) {
      HETFAST_UNROLL
      for (int s = 0; s < kStrip; ++s) use(group.first + j, s, sums[j][s]);
    }
  }

  std::vector<Group> groups_;
  std::vector<double> values_;
};

template <bool kScaled>
struct ShiftRule {
  std::vector<double> shifts;

  void operator()(Inputs in, Outputs out, Index count) const {
    const std::size_t columns = shifts.size();
    for (Index row = 0; row < count; row += kStripRows) {
      Lanes factor[kStrip];
      HETFAST_UNROLL
      for (int s = 0; s < kStrip; ++s) {
        factor[s] = kScaled ? Lanes::load(in[columns] + row + s * Lanes::kCount) : Lanes(1.0);
      }
      for (std::size_t j = 0; j < columns; ++j) {
        const Lanes shift = shifts[j];
        const double* const from = in[j] + row;
        double* const to = out[j] + row;
        HETFAST_UNROLL
        for (int s = 0; s < kStrip; ++s) {
          const Lanes centred = Lanes::load(from + s * Lanes::kCount) - shift;
          (kScaled ? centred * factor[s] : centred).store(to + s * Lanes::kCount);
        }
      }
    }
  }
  template <class Archive>
  void fields(Archive& archive) {
    archive(shifts);
  }
};

struct TransformRule : PackedCoefficients {
  using PackedCoefficients::PackedCoefficients;

  void operator()(Inputs in, Outputs out, Index count) const {
    for (Index row = 0; row < count; row += kStripRows) {
      multiply(in, row,
               [&](Index j, int s, Lanes value) { value.store(out[j] + row + s * Lanes::kCount); });
    }
  }
};

struct RowNormRule : PackedCoefficients {
  using PackedCoefficients::PackedCoefficients;

  void operator()(Inputs in, Outputs out, Index count) const {
    std::fill_n(out[0], count, 0.0);
    for (Index row = 0; row < count; row += kStripRows) {
      multiply(in, row, [norms = out[0] + row](Index, int s, Lanes value) {
        double* const norm = norms + s * Lanes::kCount;
        multiply_add(value, value, Lanes::load(norm)).store(norm);
      });
    }
  }
};

struct SquareRule {
  void operator()(Inputs in, Outputs out, Index count) const {
    for (Index i = 0; i < count; i += Lanes::kCount) {
      const Lanes root = Lanes::load(in[0] + i);
      (root * root).store(out[0] + i);
    }
  }
};

}  // namespace

Column square_of(const Column& root) { return derive({root}, 1, by_value(SquareRule()))[0]; }

Columns square_root(const Columns& weights) {
  if (weights.empty()) return {};
  if (weights[0].node->rule.holds<ByValue<SquareRule>>()) return weights[0].node->inputs;
  return {rowwise([](Lanes w) { return sqrt(w); }, weights[0])};
}

Column log_square(const Column& x, double floor) {
  return rowwise([floor](Lanes v) { return 2.0 * log(select(abs(v) < floor, floor, abs(v))); }, x);
}

Column exceeds(const Column& x, double floor) {
  return rowwise([floor](Lanes v) { return select(floor < abs(v), 1.0, 0.0); }, x);
}

Columns shift_and_scale(const Columns& columns, const Vector& shifts, const Columns& factor) {
  require(shifts.size() == 0 || shifts.size() == width(columns), "one shift a column is needed");
  require(factor.size() <= 1, "the factor must be one column");
  if (factor.empty() && (shifts.array() == 0.0).all()) return columns;
  std::vector<Index> positions;
  std::vector<double> amounts;
  Columns changing;
  positions.reserve(columns.size());
  amounts.reserve(columns.size());
  changing.reserve(columns.size() + 1);
  for (Index j = 0; j < width(columns); ++j) {
    const double shift = shifts.size() ? shifts[j] : 0.0;
    if (shift == 0.0 && factor.empty()) continue;
    positions.push_back(j);
    amounts.push_back(shift);
    changing.push_back(columns[j]);
  }
  const Index count = width(changing);
  Rule rule = factor.empty() ? Rule(ShiftRule<false>{std::move(amounts)})
                             : Rule(ShiftRule<true>{std::move(amounts)});
  const Columns changed = derive(std::move(changing) + factor, count, std::move(rule));
  Columns result = columns;
  for (Index j = 0; j < count; ++j) result[positions[j]] = changed[j];
  return result;
}

Columns transform(const Columns& columns, const Matrix& coefficients) {
  require(coefficients.rows() == width(columns), "one coefficient a column is needed");
  return derive(columns, coefficients.cols(), TransformRule(coefficients));
}

Column squared_row_norms(const Columns& columns, const Matrix& coefficients) {
  require(coefficients.rows() == width(columns), "one coefficient a column is needed");
  return derive(columns, 1, RowNormRule(coefficients))[0];
}

}  // namespace hetfast
