#include "engine/derived.hpp"

#include <algorithm>

#include "engine/indicators.hpp"

namespace hetfast {
namespace {

class PackedCoefficients {
 public:
  PackedCoefficients() = default;
  explicit PackedCoefficients(const Matrix& c) : columns_(c.cols()) {
    values_.reserve(c.size());
    depths_.reserve((columns_ + 2) / 3);
    for (Index first = 0, span = (columns_ - 1) % 3 + 1; first < columns_;
         first += span, span = 3) {
      const auto group = c.middleCols(first, span);
      Index depth = c.rows();
      while (depth > 0 && (group.row(depth - 1).array() == 0.0).all()) --depth;
      depths_.push_back(depth);
      for (Index l = 0; l < depth; ++l) {
        for (Index j = 0; j < span; ++j) values_.push_back(group(l, j));
      }
    }
  }

  PackedMatrix view() const { return {columns_, depths_.data(), values_.data()}; }

  template <class Archive>
  void fields(Archive& archive) {
    archive(columns_, depths_, values_);
  }

 private:
  Index columns_ = 0;
  std::vector<Index> depths_;
  std::vector<double> values_;
};

// If it scales, the factor is the last input.
template <bool kScaled>
struct ShiftRule {
  std::vector<double> shifts;

  void operator()(Inputs in, Outputs out, Index count) const {
    const auto columns = static_cast<Index>(shifts.size());
    const bool only_scales =
        kScaled && std::all_of(shifts.begin(), shifts.end(), [](double by) { return by == 0.0; });
    kernels_for(count).shift_and_scale(in, columns, only_scales ? nullptr : shifts.data(),
                                       kScaled ? in[columns] : nullptr, count, out);
  }
  template <class Archive>
  void fields(Archive& archive) {
    archive(shifts);
  }
};

struct TransformRule : PackedCoefficients {
  using PackedCoefficients::PackedCoefficients;

  void operator()(Inputs in, Outputs out, Index count) const {
    kernels_for(count).transform(in, view(), count, out);
  }
};

struct RowNormRule : PackedCoefficients {
  using PackedCoefficients::PackedCoefficients;

  void operator()(Inputs in, Outputs out, Index count) const {
    kernels_for(count).squared_row_norms(in, view(), count, out[0]);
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
  const auto shift = [&](Index j) { return shifts.size() ? shifts[j] : 0.0; };
  // An indicator that is only scaled stays one.
  const auto changes = [&](Index j) {
    return shift(j) != 0.0 || (!factor.empty() && !is_indicator(columns[j]));
  };
  std::vector<double> amounts;
  Columns changing, result;
  amounts.reserve(columns.size());
  changing.reserve(columns.size() + 1);
  for (Index j = 0; j < width(columns); ++j) {
    if (!changes(j)) continue;
    amounts.push_back(shift(j));
    changing.push_back(columns[j]);
  }
  const Index count = width(changing);
  Rule rule = factor.empty() ? Rule(ShiftRule<false>{std::move(amounts)})
                             : Rule(ShiftRule<true>{std::move(amounts)});
  const auto node =
      count ? derived_node(std::move(changing) + factor, count, std::move(rule), {}, true)
            : nullptr;
  IndicatorScaler scaled(factor.empty() ? Column() : factor[0]);
  result.reserve(columns.size());
  for (Index j = 0, output = 0; j < width(columns); ++j) {
    result.push_back(changes(j)       ? Column{node, output++}
                     : factor.empty() ? columns[j]
                                      : scaled(columns[j]));
  }
  return result;
}

Columns transform(const Columns& columns, const Matrix& coefficients) {
  require(coefficients.rows() == width(columns), "one coefficient a column is needed");
  if (const auto sparse = SparseColumns::of(columns)) return sparse->transform(coefficients);
  // The rule skips trailing zeros, which differs from multiplying by them where a value is NaN.
  if (coefficients.cols() == 1 && !columns.empty() && coefficients(width(columns) - 1, 0) != 0.0) {
    return {{derived_node(columns, 1, TransformRule(coefficients), {}, false, coefficients)}};
  }
  return derive(columns, coefficients.cols(), TransformRule(coefficients));
}

Column squared_row_norms(const Columns& columns, const Matrix& coefficients) {
  require(coefficients.rows() == width(columns), "one coefficient a column is needed");
  return {derived_node(columns, 1, RowNormRule(coefficients))};
}

}  // namespace hetfast
