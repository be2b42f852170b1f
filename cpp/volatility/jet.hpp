// Forward-mode derivatives, to second order, of a function of a few variables over a tile of dates.
// Each operation sweeps whole columns, and a derivative that is zero by structure is never formed,
// so a model's part is written as a plain formula and still runs on SIMD.
#pragma once

#include <array>
#include <cmath>
#include <memory>
#include <vector>

#include "engine/exp_log.hpp"

namespace hetfast {

inline constexpr Index kJetRows = 128;
inline constexpr int kMaxVariables = 12;

// A column of kJetRows values; null stands for zeros.
using Values = const double*;

// Holds the columns of jets until it is rewound.
class Workspace {
 public:
  Workspace();

  int variables = 0;
  int order = 0;  // of the derivatives to carry
  // Those that operations fill. One vector's worth serves for what is the same at every date.
  Index rows = kJetRows;

  double* fresh();
  Values filled(double value);
  Values ones() const { return ones_; }
  std::size_t mark() const { return used_; }
  void rewind(std::size_t mark = 1) { used_ = mark; }

  // The sum of up to four elementwise products.
  Values sum_of_products(std::initializer_list<std::pair<Values, Values>> pairs);

 private:
  std::vector<Vector> blocks_;
  std::size_t used_ = 0;
  Values ones_;
};

struct Jet {
  Workspace* space = nullptr;
  Values value = nullptr;
  std::array<Values, kMaxVariables> first{};
  std::array<Values, kMaxVariables*(kMaxVariables + 1) / 2> pairs{};

  static Jet constant(Workspace& space, Values value) { return {&space, value}; }
  static Jet variable(Workspace& space, Values value, int position);

  Values& second(int i, int j) { return pairs[pair_of(i, j)]; }
  Values second(int i, int j) const { return pairs[pair_of(i, j)]; }

 private:
  static unsigned pair_of(unsigned i, unsigned j) {
    return i < j ? j * (j + 1) / 2 + i : i * (i + 1) / 2 + j;
  }
};

// A jet whose every row is the first row of `x`.
Jet broadcast(const Jet& x);
Jet operator+(const Jet& a, const Jet& b);
Jet operator*(const Jet& a, const Jet& b);
Jet operator+(const Jet& a, double b);
Jet operator*(double a, const Jet& b);
Jet inverse(const Jet& x);
inline Jet operator-(const Jet& a, const Jet& b) { return a + -1.0 * b; }
inline Jet operator-(const Jet& a, double b) { return a + -b; }
inline Jet operator/(const Jet& a, const Jet& b) { return a * inverse(b); }

Jet exp(const Jet& x);
Jet log(const Jet& x);
Jet sqrt(const Jet& x);
// For an argument that is the same at every date.
Jet log_gamma(const Jet& x);
// One where x < 0, else zero.
Jet is_negative(const Jet& x);
// |x|^power. Where that has a kink or a cusp at zero, its derivatives there are taken as zero.
Jet abs_power(const Jet& x, double power);
Jet abs_power(const Jet& x, const Jet& power);

// The same words for plain numbers, so that one formula serves both.
inline double exp(double x) { return std::exp(x); }
inline double log(double x) { return std::log(x); }
inline double sqrt(double x) { return std::sqrt(x); }
inline double inverse(double x) { return 1.0 / x; }
inline double is_negative(double x) { return x < 0.0; }
inline double abs_power(double x, double power) {
  return power == 2.0 ? x * x : power == 1.0 ? std::abs(x) : std::pow(std::abs(x), power);
}

// ln Gamma(x) and its first two derivatives.
std::array<double, 3> log_gamma_series(double x);

}  // namespace hetfast
