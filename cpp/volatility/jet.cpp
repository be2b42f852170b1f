#include "volatility/jet.hpp"

#include <algorithm>
#include <unsupported/Eigen/SpecialFunctions>

namespace hetfast {
namespace {

constexpr Index kColumnsPerBlock = 32;
constexpr Index kJetPitch = kJetRows + 8;

template <int kTerms>
void add_products(const Values* left, const Values* right, Index rows, double* out) {
  Values a[kTerms], b[kTerms];
  std::copy_n(left, kTerms, a);
  std::copy_n(right, kTerms, b);
  for (Index i = 0; i < rows; i += Lanes::kCount) {
    Lanes sum = Lanes::load(a[0] + i) * Lanes::load(b[0] + i);
    HETFAST_UNROLL
    for (int t = 1; t < kTerms; ++t) {
      sum = multiply_add(Lanes::load(a[t] + i), Lanes::load(b[t] + i), sum);
    }
    sum.store(out + i);
  }
}

// f(x), from the columns f, f' and f''.
Jet chain(const Jet& x, Values value, Values slope, Values curvature) {
  Workspace& space = *x.space;
  Jet result{&space, value};
  for (int i = 0; i < space.variables && space.order > 0; ++i) {
    if (!x.first[i]) continue;
    result.first[i] = space.sum_of_products({{slope, x.first[i]}});
    if (space.order < 2) continue;
    const Values bent = space.sum_of_products({{curvature, x.first[i]}});
    for (int j = 0; j <= i; ++j) {
      result.second(i, j) = space.sum_of_products({{slope, x.second(i, j)}, {bent, x.first[j]}});
    }
  }
  return result;
}

struct Expansion {
  Lanes value, slope, curvature;
};

template <class Function>
Jet apply(const Jet& x, Function function) {
  double* const value = x.space->fresh();
  if (x.space->order == 0) {
    for (Index i = 0, end = x.space->rows; i < end; i += Lanes::kCount)
      function(Lanes::load(x.value + i)).value.store(value + i);
    return Jet::constant(*x.space, value);
  }
  double* const slope = x.space->fresh();
  double* const curvature = x.space->fresh();
  for (Index i = 0, end = x.space->rows; i < end; i += Lanes::kCount) {
    const Expansion at = function(Lanes::load(x.value + i));
    at.value.store(value + i);
    at.slope.store(slope + i);
    at.curvature.store(curvature + i);
  }
  return chain(x, value, slope, curvature);
}

template <class Function>
Jet indicator(const Jet& x, Function mask) {
  double* const value = x.space->fresh();
  for (Index i = 0, end = x.space->rows; i < end; i += Lanes::kCount) {
    select(mask(Lanes::load(x.value + i)), 1.0, 0.0).store(value + i);
  }
  return Jet::constant(*x.space, value);
}

}  // namespace

Workspace::Workspace() { ones_ = filled(1.0); }

double* Workspace::fresh() {
  const std::size_t block = used_ / kColumnsPerBlock;
  if (block == blocks_.size()) blocks_.emplace_back(kColumnsPerBlock * kJetPitch);
  return blocks_[block].data() + (used_++ % kColumnsPerBlock) * kJetPitch;
}

Values Workspace::filled(double value) {
  double* const column = fresh();
  for (Index i = 0, end = rows; i < end; i += Lanes::kCount) Lanes(value).store(column + i);
  return column;
}

Values Workspace::sum_of_products(std::initializer_list<std::pair<Values, Values>> pairs) {
  static constexpr decltype(&add_products<1>) kKernels[] = {add_products<1>, add_products<2>,
                                                            add_products<3>, add_products<4>};
  Values left[4], right[4];
  int terms = 0;
  for (const auto& [a, b] : pairs) {
    if (!a || !b) continue;
    left[terms] = a;
    right[terms++] = b;
  }
  if (terms == 0) return nullptr;
  if (terms == 1 && left[0] == ones_) return right[0];
  if (terms == 1 && right[0] == ones_) return left[0];
  double* const out = fresh();
  kKernels[terms - 1](left, right, rows, out);
  return out;
}

Jet Jet::variable(Workspace& space, Values value, int position) {
  Jet jet{&space, value};
  if (space.order > 0) jet.first[position] = space.ones();
  return jet;
}

Jet broadcast(const Jet& x) {
  Jet wide = x;
  const auto widen = [&x](Values& column) {
    if (column && column != x.space->ones()) column = x.space->filled(column[0]);
  };
  widen(wide.value);
  std::for_each(wide.first.begin(), wide.first.end(), widen);
  std::for_each(wide.pairs.begin(), wide.pairs.end(), widen);
  return wide;
}

Jet operator+(const Jet& a, const Jet& b) {
  Workspace& space = *a.space;
  const auto add = [&space](Values x, Values y) {
    return x && y ? space.sum_of_products({{space.ones(), x}, {space.ones(), y}}) : x ? x : y;
  };
  Jet sum{&space, add(a.value, b.value)};
  const int n = space.variables;
  for (int i = 0; i < n; ++i) sum.first[i] = add(a.first[i], b.first[i]);
  for (int i = 0; i < n * (n + 1) / 2; ++i) sum.pairs[i] = add(a.pairs[i], b.pairs[i]);
  return sum;
}

Jet operator*(const Jet& a, const Jet& b) {
  Workspace& space = *a.space;
  Jet result{&space, space.sum_of_products({{a.value, b.value}})};
  for (int i = 0; i < space.variables && space.order > 0; ++i) {
    if (!a.first[i] && !b.first[i]) continue;
    result.first[i] = space.sum_of_products({{a.value, b.first[i]}, {b.value, a.first[i]}});
    for (int j = 0; j <= i && space.order > 1; ++j) {
      result.second(i, j) = space.sum_of_products({{a.value, b.second(i, j)},
                                                   {b.value, a.second(i, j)},
                                                   {a.first[i], b.first[j]},
                                                   {a.first[j], b.first[i]}});
    }
  }
  return result;
}

Jet operator+(const Jet& a, double b) { return a + Jet::constant(*a.space, a.space->filled(b)); }

Jet operator*(double a, const Jet& b) { return Jet::constant(*b.space, b.space->filled(a)) * b; }

Jet inverse(const Jet& x) {
  return apply(x, [](Lanes v) {
    const Lanes r = 1.0 / v;
    return Expansion{r, -r * r, 2.0 * r * r * r};
  });
}

Jet exp(const Jet& x) {
  double* const value = x.space->fresh();
  for (Index i = 0, end = x.space->rows; i < end; i += Lanes::kCount)
    exp(Lanes::load(x.value + i)).store(value + i);
  return chain(x, value, value, value);
}

Jet log(const Jet& x) {
  return apply(x, [](Lanes v) {
    const Lanes r = 1.0 / v;
    return Expansion{log(v), r, -r * r};
  });
}

Jet sqrt(const Jet& x) {
  return apply(x, [](Lanes v) {
    const Lanes root = sqrt(v), slope = 0.5 / root;
    return Expansion{root, slope, -2.0 * slope * slope * slope};
  });
}

std::array<double, 3> log_gamma_series(double x) {
  return {Eigen::numext::lgamma(x), Eigen::numext::digamma(x), Eigen::numext::zeta(2.0, x)};
}

Jet log_gamma(const Jet& x) {
  const auto [value, slope, curvature] = log_gamma_series(x.value[0]);
  return chain(x, x.space->filled(value), x.space->filled(slope), x.space->filled(curvature));
}

Jet is_negative(const Jet& x) {
  return indicator(x, [](Lanes v) { return v < 0.0; });
}

Jet abs_power(const Jet& x, double power) {
  if (power == 2.0) return x * x;
  if (power != 1.0) return abs_power(x, Jet::constant(*x.space, x.space->filled(power)));
  double* const sign = x.space->fresh();
  for (Index i = 0, end = x.space->rows; i < end; i += Lanes::kCount) {
    const Lanes v = Lanes::load(x.value + i);
    select(v < 0.0, -1.0, select(0.0 < v, 1.0, 0.0)).store(sign + i);
  }
  return Jet::constant(*x.space, sign) * x;
}

Jet abs_power(const Jet& x, const Jet& power) {
  const Jet log_size = apply(x, [](Lanes v) {
    const Lanes safe = select(abs(v) <= 0.0, 1.0, v), r = 1.0 / safe;
    return Expansion{log(abs(safe)), r, -r * r};
  });
  const Jet raised = exp(power * log_size);
  return indicator(x, [](Lanes v) { return 0.0 < abs(v); }) * raised;
}

}  // namespace hetfast
