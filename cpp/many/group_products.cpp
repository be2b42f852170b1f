#include "many/group_products.hpp"

#include <numeric>

#include "engine/visit_rows.hpp"
#include "linear/decomposition.hpp"

namespace hetfast {
namespace {

// Tables have one layout for every instruction set, since workers may differ in theirs.
constexpr Index kTableLanes = 4;
static_assert(kTableLanes % Lanes::kCount == 0);
// As in the single fit.
constexpr double kLeverageOfOne = 1e-10;
constexpr double kLeastGroupSquare = 1e-270, kMostGroupSquare = 1e290;

Index table_width(Index count) { return (count + kTableLanes - 1) / kTableLanes * kTableLanes; }

// Calls visit(group, shifted values, weight) for each row. The values are padded with zeros.
template <class Visit>
void visit_grouped(const GroupedRows& rows, Visit visit) {
  const Index count = width(rows.columns);
  require(0 < rows.regressors && rows.regressors + 1 < count && rows.shifts.rows() == count,
          "there must be regressors, ones and responses, and a shift for each");
  require(rows.weights.size() <= 1, "the weights must be one column");
  std::vector<double> values(table_width(count), 0.0);
  visit_rows(rows.columns + Columns{rows.codes} + rows.weights, [&](Inputs in, Index length) {
    for (Index i = 0; i < length; ++i) {
      require(in[count][i] >= 0 && in[count][i] < rows.shifts.cols(), "a code is out of range");
      const auto group = static_cast<Index>(in[count][i]);
      for (Index j = 0; j < count; ++j) values[j] = in[j][i] - rows.shifts(j, group);
      visit(group, values.data(), rows.weights.empty() ? 1.0 : in[count + 1][i]);
    }
  });
}

// Normalised at each step, or the low part would gather rounding in a long group.
void add_to_table(double* high, double* low, Lanes a, Compensated<Lanes> b) {
  Compensated<Lanes> total{Lanes::load(high), Lanes::load(low)};
  add_product(total, a, b);
  total = exact_sum(total.high, total.low);
  total.high.store(high);
  total.low.store(low);
}

double leverage_power(int type, double ratio, double largest_ratio) {
  if (type == 4) return std::min(ratio, 4.0);
  if (type == 5) return 0.5 * std::min(ratio, std::max(4.0, 0.7 * largest_ratio));
  return std::min(ratio, 1.0) + std::min(ratio, 1.5);
}

}  // namespace

SplitMatrix group_products(const GroupedRows& rows) {
  const Index lines = rows.regressors + 1, across = table_width(width(rows.columns));
  const Matrix zeros = Matrix::Zero((lines + 1) * across, rows.shifts.cols());
  SplitMatrix table{zeros, zeros};
  visit_grouped(rows, [&](Index group, const double* values, double weight) {
    double *const high = &table.high(0, group), *const low = &table.low(0, group);
    for (Index j = 0; j < across; j += Lanes::kCount) {
      const Lanes own = Lanes::load(values + j);
      const auto weighted = exact_product(own, Lanes(weight));
      for (Index i = 0; i < std::min(lines, (j / kTableLanes + 1) * kTableLanes); ++i) {
        add_to_table(high + i * across + j, low + i * across + j, values[i], weighted);
      }
      add_to_table(high + lines * across + j, low + lines * across + j, own, weighted);
    }
  });
  return table;
}

GroupSolutions solve_group_products(const SplitMatrix& products, Index k, const Matrix& shifts) {
  const Index count = shifts.rows(), groups = shifts.cols(), responses = count - k - 1;
  const Index across = table_width(count), outputs = table_width(k + responses);
  for (const Matrix* part : {&products.high, &products.low}) {
    require(k > 0 && responses > 0 && part->rows() == (k + 2) * across && part->cols() == groups,
            "the products do not match the shifts");
  }
  const Matrix zeros = Matrix::Zero(k * outputs, groups);
  GroupSolutions found{{zeros, zeros},
                       Matrix::Zero(k * (k + 1), groups),
                       Matrix::Zero(3 * responses, groups),
                       Vector::Constant(groups, kNaN),
                       Vector::Zero(groups)};
  parallel_for(groups, thread_count(), [&](int, Index g) {
    const auto at = [&](Index i, Index j) {
      const Index place = (i == j ? k + 1 : i) * across + j;
      return DoubleDouble(products.high(place, g), products.low(place, g));
    };
    const auto put = [&](Index row, Index output, DoubleDouble value) {
      found.steps.high(row * outputs + output, g) = value.high;
      found.steps.low(row * outputs + output, g) = value.low;
    };
    for (Index j = 0; j < count; ++j) {
      const double square = at(j, j).high;
      if (!(square < kMostGroupSquare && (square > kLeastGroupSquare || square == 0.0))) return;
    }
    SplitMatrix gram{Matrix::Zero(k + 1, k + 1), Matrix::Zero(k + 1, k + 1)};
    Vector magnitudes(k + 1);
    const auto enter = [&](Index place, Index column) {
      for (Index i = 0; i <= place; ++i) {
        const DoubleDouble value = at(i == place ? column : i, column);
        gram.high(i, place) = value.high, gram.low(i, place) = value.low;
      }
      magnitudes[place] = std::sqrt(gram.high(place, place)) +
                          std::sqrt(at(k, k).high) * std::abs(shifts(column, g));
    };
    const auto factorise_with = [&](Index column) {
      enter(k, column);
      return factorise(gram, [&](const Steps& steps, double pivot) {
        const double noise =
            kRankTolerance * steps.cwiseProduct(magnitudes.head(steps.size())).norm();
        return pivot > noise * noise;
      });
    };
    for (Index j = 0; j < k; ++j) enter(j, j);
    const Factorisation own = factorise_with(k);
    found.ranks[g] = static_cast<double>((own.pivots.head(k).array() > 0.0).count());
    found.have_constant[g] = own.pivots[k] == 0.0;
    for (Index j = 0; j < k; ++j) {
      if (own.pivots[j] == 0.0) {
        const auto steps = own.steps.high.col(j).head(k);
        found.dependencies.col(g).segment(j * (k + 1), k + 1) << steps,
            kRankTolerance * steps.cwiseProduct(magnitudes.head(k)).norm();
      }
      for (Index l = 0; l <= j && own.pivots[j] > 0.0; ++l) {
        put(l, j,
            DoubleDouble(own.steps.high(l, j), own.steps.low(l, j)) / std::sqrt(own.pivots[j]));
      }
    }
    for (Index r = 0; r < responses; ++r) {
      const Index y = k + 1 + r;
      const Factorisation fit = factorise_with(y);
      for (Index l = 0; l < k; ++l) put(l, k + r, {fit.steps.high(l, k), fit.steps.low(l, k)});
      const double centred = (at(y, y) - at(k, y) / at(k, k) * at(k, y)).high;
      const double noise = kRankTolerance * magnitudes[k];
      found.squares.col(g).segment(3 * r, 3) << fit.pivots[k],
          centred > noise * noise ? centred : 0.0, at(y, y).high;
    }
  });
  return found;
}

GroupSandwiches group_sandwiches(const GroupedRows& rows, const SplitMatrix& steps,
                                 const Matrix& bread_roots, int type, const Matrix& leverage,
                                 bool frequency) {
  const Index k = rows.regressors, responses = width(rows.columns) - k - 1;
  const Index groups = rows.shifts.cols(), outputs = table_width(k + responses);
  for (const Matrix* part : {&steps.high, &steps.low}) {
    require(part->rows() == k * outputs && part->cols() == groups, "the steps do not match");
  }
  require(responses > 0 && leverage.rows() == 2 && leverage.cols() == groups,
          "each group needs its mean and its largest leverage");
  require(bread_roots.rows() == k * k && bread_roots.cols() == groups, "the roots do not match");
  GroupSandwiches found{Matrix::Zero(responses * k * k, groups), Matrix::Zero(k * k, groups),
                        Vector::Zero(groups)};
  std::vector<double> turned(outputs), influence(k);
  const auto add_square = [&](double factor, double* to) {
    for (Index j = 0; j < k; ++j) {
      for (Index i = 0; i < k; ++i) to[j * k + i] += factor * influence[j] * influence[i];
    }
  };
  visit_grouped(rows, [&](Index g, const double* values, double weight) {
    std::fill(turned.begin(), turned.end(), 0.0);
    std::copy_n(values + k + 1, responses, turned.begin() + k);
    for (Index j = 0; j < outputs; j += Lanes::kCount) {
      Compensated<Lanes> total{Lanes::load(&turned[j]), 0.0};
      for (Index l = 0; l < k; ++l) {
        const Index place = g * k * outputs + l * outputs + j;
        add_product(
            total, values[l],
            {Lanes::load(steps.high.data() + place), Lanes::load(steps.low.data() + place)});
      }
      ((total.high + total.low) * std::sqrt(weight)).store(&turned[j]);
    }
    double h = 0.0;
    for (Index j = 0; j < k; ++j) h += turned[j] * turned[j];
    const double copies = frequency ? weight : 1.0;
    h /= copies;
    found.largest_leverage[g] = std::max(found.largest_leverage[g], h);
    for (Index j = 0; j < k; ++j) {
      const double* const root = bread_roots.data() + (g * k + j) * k;
      influence[j] = std::inner_product(root, root + k, turned.begin(), 0.0);
    }
    double divisor = 1.0;
    if (type >= 2) {
      const double gap = 1.0 - h, mean = leverage(0, g);
      if (gap < kLeverageOfOne) return add_square(1.0, &found.saturated(0, g));
      divisor = type == 2   ? gap
                : type == 3 ? gap * gap
                            : std::pow(gap, leverage_power(type, h / mean, leverage(1, g) / mean));
    }
    for (Index r = 0; r < responses; ++r) {
      add_square(turned[k + r] * turned[k + r] / (copies * divisor),
                 &found.covariances(r * k * k, g));
    }
  });
  return found;
}

}  // namespace hetfast
