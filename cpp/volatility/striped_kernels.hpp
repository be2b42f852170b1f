// The loops of the striped likelihood, compiled for the module's own vectors and for AVX-512. Like
// engine/kernels.hpp, this header is free of Eigen and of library templates.
//
// A series is cut into kStripes runs of dates. A row of a column holds one date of each, so a lag
// is an offset of whole rows. Before and after a column lie a few rows of margin.
#pragma once

#include "engine/kernels.hpp"

namespace hetfast::striped {

inline constexpr Index kStripes = 8;
inline constexpr Index kRowMultiple = 4;
inline constexpr int kMostFeedback = 2;                      // lags of the state
inline constexpr double kMeanSize = 0.79788456080286535588;  // of a standard normal variable

// factor * a * b, where a null `b` stands for ones.
struct Product {
  double factor;
  const double *a, *b;
};

// out[t] = in[t] + the sum over lags of share * out[t - lag], or out[t + lag] if backwards.
struct Recurrence {
  Index order;
  double shares[kMostFeedback];
  const double* varying;  // if not null, the one share of each date
  bool is_backwards;
};

// `out`, which may be `in`, gets its margin too. `before` is its value outside the sample.
struct Chain {
  const double* in;
  double* out;
  double before;
};

// h[t + 1] = level + size |z| + sign z + share h[t], where z = e exp(-h / 2).
struct LogRecurrence {
  double level, size, sign, share, first;
};

// Channels 1 and 2 of a process, and their first and second derivatives by the shock.
struct News {
  double *value[2], *slope[2], *bend[2];
};

// The derivatives of APARCH's channel by gamma and the power, then those by the shock and these.
enum ByShape { kG, kP, kGG, kGP, kPP, kShockG, kShockP, kByShapeCount };

// A function of up to two shape parameters, with its derivatives.
struct Curved {
  double value, first[2], second[3];  // 00, 10, 11
};

enum class Shocks { normal, student, skewed, ged };

// A Student density is peak + exponent * log(1 + u^2) with u = stretch * z + shift, which have one
// value on the right of u = 0 and one on the left. The GED is peak - (|z| exp(stretch))^exponent.
struct Shape {
  Curved peak, stretch[2], shift[2];
  double exponent;
};

struct DateInputs {
  const double *shocks, *states, *is_live;
  double power;  // of the volatility that the state is; zero for the log variance
  bool has_free_power;
  double expected_bend;  // if not zero, it stands for the density's second derivative
  Shape shape;
};

// Beside its state h and its shock e, a date's likelihood depends on its "own" parameters: the
// density's, and an estimated power.
inline constexpr int kOwn = 3, kOwnPower = 2;

struct Partials {
  double *h, *h_h, *e, *e_e, *e_h;
  double *own[kOwn], *own_h[kOwn], *own_e[kOwn];
  double* root;  // of the precision, if it is wanted
};

struct DateSums {
  double value, least_state;
  double own_own[kOwn][kOwn];  // the lower triangle
};

// `count` is the number of values, kStripes to a row.
struct Loops {
  // Reads the factors from `first` on, and writes from the start of `out`.
  void (*combine)(double constant, const Product*, Index terms, Index first, Index count,
                  double* out);
  void (*zero_below)(double limit, Index count, double* values);
  void (*recur)(const Recurrence&, const Chain*, Index chains, Index rows);
  // False if a state is not finite. `guesses`, at each stripe's first state, are brought up to
  // date.
  bool (*recur_in_logs)(const LogRecurrence&, const double* shocks, Index rows, double* guesses,
                        double* states);
  // A null column of `News` is not wanted.
  void (*power_news)(double power, const double* shocks, Index count, const News&);
  void (*tilted_news)(double power, double gamma, const double* shocks, Index count, const News&,
                      Outputs by_shape);
  void (*standardised_news)(const double* shocks, const double* roots, Index count, const News&);
  // By the kind of shocks; without the partials, then with them.
  void (*dates[4][2])(const DateInputs&, Index count, const Partials&, DateSums&);
};

extern const Loops kWideLoops;

}  // namespace hetfast::striped
