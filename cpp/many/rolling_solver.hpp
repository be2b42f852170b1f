// From the sums of a window in each lane to its coefficients and their covariance.
#pragma once

#include "engine/pool.hpp"
#include "linear/decomposition.hpp"
#include "many/rolling_rows.hpp"

namespace hetfast::rolling {

// A lane's window is the places [first, last]. `last` is -1 if the lane is not wanted.
struct Window {
  Index first, last;
};

using Windows = std::array<Window, kLanes>;

template <class Real>
class Solver {
  static constexpr bool kPrecise = std::is_same_v<Real, Precise>;
  // How many times larger than a result its terms may be, for it to keep about 11 digits.
  static constexpr double kCancellation = 3e4;
  static constexpr double kRobustCancellation = kPrecise ? 1e21 : 1e5;
  static constexpr double kSmallestSum = 1e-250;

 public:
  Solver(const Problem& problem, const Layout& layout, const Tables& tables)
      : problem_(problem),
        layout_(layout),
        tables_(tables),
        first_(problem.has_constant() ? 0 : 1),
        y_(layout.size - 1),
        rows_(problem, layout, false),
        loadings_(layout.pairs),
        steps_(layout.pairs),
        pivots_(layout.size),
        inverses_(layout.size),
        scratch_(layout.pairs),
        roots_(layout.pairs),
        influence_(y_ * y_),
        meat_(layout.pairs),
        squares_(layout.size),
        magnitudes_(layout.size),
        bounds_(layout.size),
        noises_(layout.size),
        unidentified_(layout.size, Lanes(0.0)),
        covariance_(layout.pairs),
        positions_(y_),
        units_(y_, 1.0) {
    const Index constant = problem.constant_position;
    for (Index a = 1; a < y_; ++a) positions_[a] = a - 1 + (constant >= 0 && a > constant);
    positions_[0] = constant;
    units_[0] = 1.0 / problem.constant;
  }

  // Writes each wanted window's row of the tables, or marks it unsettled. Says if any was.
  bool solve(const Real* sums, const double* shifts, const Windows& windows) {
    factorise(sums, shifts);
    find_roots(shifts);
    if (kPrecise) find_unidentified();
    const Lanes nobs = rounded(sums[layout_.count_moment()]);
    const Lanes df = nobs - Lanes(static_cast<double>(y_ - first_)) + dependent_;
    const Real total = sums[pair_of(y_, 0)];
    const Lanes centered = rounded(sums[pair_of(y_, y_)] - total * (total / sums[0]));
    if (!kPrecise) flag(doubt_, squares_[y_] <= centered * kCancellation);

    const bool is_robust = problem_.errors > Errors::classical;
    Lanes robust_doubt = is_robust ? 1.0 : 0.0;
    if (problem_.errors == Errors::classical) classical(rounded(pivots_[y_]) / df);
    if (!layout_.fourths.empty()) robust_doubt = from_fourth_moments(sums);

    const EachLane counts = each_lane(nobs), doubts = each_lane(doubt_);
    const EachLane robust_doubts = each_lane(robust_doubt);
    std::array<Status, kLanes> statuses{};
    bool any_unsettled = false;
    for (int lane = 0; lane < kLanes; ++lane) {
      if (windows[lane].last < 0) continue;
      Status& status = statuses[lane];
      if (counts[lane] < static_cast<double>(problem_.min_nobs)) {
        status = Status::too_few;
      } else if (kPrecise) {
        status = verdict(lane, each_lane(df)[lane]);
      } else if (doubts[lane] != 0.0 || (robust_doubts[lane] != 0.0 && !layout_.fourths.empty())) {
        status = Status::unsettled;
        any_unsettled = true;
      }
      const bool has_errors = status == Status::fitted || status == Status::collinear;
      if (has_errors && robust_doubts[lane] != 0.0) {
        const bool has_lone_row = from_rows(lane, windows[lane], shifts);
        if (has_lone_row && status == Status::fitted) status = Status::lone_row;
      }
    }
    if (problem_.errors == Errors::hc1) {
      const Lanes factor = nobs / df;
      for (Index m = 0; m < pair_of(y_, 0); ++m) covariance_[m] = covariance_[m] * factor;
    }
    write(windows, statuses, sums, centered, df);
    return any_unsettled;
  }

  void write_blank(Index row, Status status) const {
    const Index k = y_ - first_;
    const auto blank = [row](double* table, Index count) {
      if (table) std::fill_n(table + row * count, count, kNaN);
    };
    tables_.status[row] = status;
    blank(tables_.params, k);
    blank_errors(row);
    if (tables_.nobs) tables_.nobs[row] = 0.0;
    for (double* table : {tables_.df_resid, tables_.ssr, tables_.centered_tss,
                          tables_.uncentered_tss, tables_.log_weights}) {
      blank(table, 1);
    }
  }

 private:
  // Sets the lanes where a condition fails, as any does on NaN.
  static HETFAST_INLINE void flag(Lanes& flags, Lanes holds) { flags = select(holds, flags, 1.0); }

  // Row a of `steps_` combines the columns into what is left of column a beside the earlier ones.
  // The sum of squares of that is its pivot.
  void factorise(const Real* sums, const double* shifts) {
    constexpr double kNoise = kRankTolerance * kRankTolerance;
    const Index first = first_, y = y_;
    Real* const products = scratch_.data();
    doubt_ = dependent_ = exact_ = out_of_range_ = 0.0;
    for (Index a = first; a <= y; ++a) {
      const Real* const gram = sums + pair_of(a, 0);
      Real* const loading = &loadings_[pair_of(a, 0)];
      Real* const step = &steps_[pair_of(a, 0)];
      Real pivot = gram[a];
      for (Index b = first; b < a; ++b) {
        const Real* const earlier = &loadings_[pair_of(b, 0)];
        Real product = gram[b];
        for (Index c = first; c < b; ++c) product = product - earlier[c] * products[c];
        products[b] = product;
        const Real share = product * inverses_[b];
        loading[b] = share;
        pivot = pivot - share * product;
        const Real* const earlier_step = &steps_[pair_of(b, 0)];
        for (Index c = first; c < b; ++c) step[c] = step[c] - share * earlier_step[c];
        step[b] = Real(0.0) - share;
      }
      step[a] = 1.0;
      pivots_[a] = pivot;
      if (a < y) inverses_[a] = Real(1.0) / pivot;

      const Real shift = shifts[a];
      squares_[a] = rounded(gram[a]);
      magnitudes_[a] = rounded(gram[a] + shift * (gram[0] + gram[0] + shift * sums[0]));
      Lanes terms = 0.0, unshifted_terms = 0.0;
      for (Index b = first; b <= a; ++b) {
        const Lanes entry = rounded(step[b]);
        terms = terms + entry * (entry * squares_[b]);
        unshifted_terms = unshifted_terms + entry * (entry * magnitudes_[b]);
      }
      const Lanes left = rounded(pivot);
      if constexpr (kPrecise) {
        const Lanes noise = noises_[a] = (unshifted_terms + terms * 0.01) * kNoise;
        if (a == y) {
          flag(exact_, noise < left);
        } else {  // a dependent column is passed over
          inverses_[a] = where(noise < left, inverses_[a]);
          dependent_ = dependent_ + select(noise < left, 0.0, 1.0);
        }
        flag(out_of_range_, squares_[a] < kInfinity);
        flag(out_of_range_, Lanes(kSmallestSum) < select(squares_[a] <= 0.0, 1.0, squares_[a]));
      } else {
        flag(doubt_, terms < left * kCancellation);
        flag(doubt_, unshifted_terms * (100 * kNoise) + kSmallestSum < left);
      }
    }
  }

  // What each step gives the caller's constant, once the shifts are undone.
  void find_roots(const double* shifts) {
    std::copy(steps_.begin(), steps_.end(), roots_.begin());
    if (first_ != 0) return;
    for (Index a = 1; a <= y_; ++a) {
      Real* const root = &roots_[pair_of(a, 0)];
      Real level = root[0];
      for (Index b = 1; b <= a; ++b) level = level - root[b] * Real(shifts[b]);
      root[0] = level;
    }
  }

  // NaN for each coefficient that has a part in some dependency, beyond what rounding explains.
  void find_unidentified() {
    std::fill(unidentified_.begin(), unidentified_.end(), Lanes(0.0));
    if (all(dependent_ <= 0.0)) return;
    for (Index a = first_; a < y_; ++a) {
      Lanes sensitivity = 0.0;
      for (Index c = a; c < y_; ++c) {
        const Lanes entry = rounded(roots_[pair_of(c, a)]), inverse = rounded(inverses_[c]);
        const Lanes has_part = masked(inverse <= 0.0, noises_[c] * sensitivity < entry * entry);
        unidentified_[a] = select(has_part, kNaN, unidentified_[a]);
        sensitivity = sensitivity + entry * inverse * entry;
      }
    }
  }

  Status verdict(int lane, double df) const {
    if (each_lane(out_of_range_)[lane] != 0.0) return Status::out_of_range;
    const bool is_exact = df <= 0.0 || each_lane(exact_)[lane] != 0.0;
    if (each_lane(dependent_)[lane] == 0.0) return is_exact ? Status::exact : Status::fitted;
    return is_exact ? Status::collinear_and_exact : Status::collinear;
  }

  // Without a table for the covariance, only its diagonal is wanted.
  Index first_partner(Index a) const { return tables_.covariance ? first_ : a; }

  void classical(Lanes scale) {
    for (Index a = first_; a < y_; ++a) {
      for (Index b = first_partner(a); b <= a; ++b) {
        Lanes total = 0.0;
        for (Index c = a; c < y_; ++c) {
          const Real* const root = &roots_[pair_of(c, 0)];
          total = total + rounded(root[a]) * rounded(inverses_[c]) * rounded(root[b]);
        }
        covariance_[pair_of(a, b)] = total * scale;
      }
    }
  }

  // A squared residual is a quadratic in the row, so White's meat is linear in the fourth moments.
  // Returns the lanes in which too much cancelled.
  Lanes from_fourth_moments(const Real* sums) {
    const Index first = first_, y = y_;
    const Real* const residual = &steps_[pair_of(y, 0)];
    Real* const quadratic = scratch_.data();
    for (Index a = 0; a <= y; ++a) {
      for (Index b = 0; b <= a; ++b) {
        const Real product = b < first ? Real(0.0) : residual[a] * residual[b];
        quadratic[pair_of(a, b)] = a == b ? product : product + product;
      }
    }
    for (Index a = first; a < y; ++a) {
      for (Index b = first; b <= a; ++b) {
        const int* const places = &layout_.places[pair_of(a, b) * layout_.pairs];
        Real total = 0.0;
        for (Index m = 0; m < layout_.pairs; ++m) total = total + quadratic[m] * sums[places[m]];
        meat_[pair_of(a, b)] = total;
      }
      Lanes bound = 0.0;
      for (Index c = first; c <= y; ++c) {
        const Index square = pair_of(c, c);
        const Real& moment = sums[layout_.fourth_moment(pair_of(a, a), square)];
        bound = bound + rounded(quadratic[square]) * rounded(moment);
      }
      bounds_[a] = bound;
    }

    Lanes doubt = 0.0;
    for (Index a = first; a <= y; ++a) {  // products of four underflow long before those of two
      const Lanes moment = rounded(sums[layout_.fourth_moment(pair_of(a, a), pair_of(a, a))]);
      flag(doubt, Lanes(kSmallestSum) < select(squares_[a] <= 0.0, 1.0, moment));
    }
    Real* const weighed = scratch_.data();
    for (Index a = first; a < y; ++a) {
      Real* const influence = &influence_[a * y];
      Lanes bound = 0.0;
      for (Index b = first; b < y; ++b) {
        Real total = 0.0;
        for (Index c = std::max(a, b); c < y; ++c) {
          total = total + roots_[pair_of(c, a)] * inverses_[c] * steps_[pair_of(c, b)];
        }
        influence[b] = total;
        bound = bound + rounded(total) * (rounded(total) * bounds_[b]);
      }
      for (Index b = first; b < y; ++b) {
        Real total = 0.0;
        for (Index c = first; c < y; ++c) {
          total = total + influence[c] * meat_[pair_of(std::max(b, c), std::min(b, c))];
        }
        weighed[b] = total;
      }
      for (Index b = first_partner(a); b <= a; ++b) {
        Real total = 0.0;
        for (Index c = first; c < y; ++c) total = total + weighed[c] * influence_[b * y + c];
        covariance_[pair_of(a, b)] = rounded(total);
      }
      flag(doubt, bound <= covariance_[pair_of(a, a)] * kRobustCancellation);
    }
    return doubt;
  }

  // One lane's robust covariance, by a visit to each row of its window. Says if one has a
  // leverage of 1.
  bool from_rows(int lane, Window window, const double* shifts) {
    constexpr double kLeastRemainder = 1e-10;  // of one less a leverage
    const Index first = first_, y = y_, capacity = layout_.steps * kLanes;
    const Index triangle = pair_of(y, 0);
    Real* const steps = scratch_.data();
    for (Index m = 0; m < layout_.pairs; ++m) steps[m] = spread_lane(steps_[m], lane);
    work_.assign(2 * triangle + 4 * (y + 1), Lanes(0.0));
    Lanes* const roots = work_.data();
    Lanes* const totals = roots + triangle;
    Lanes* const inverses = totals + triangle;
    Lanes* const left = inverses + y + 1;
    Lanes* const influence = left + y + 1;
    Lanes* const lone = influence + y + 1;
    for (Index m = 0; m < triangle; ++m) roots[m] = spread_lane(rounded(roots_[m]), lane);
    for (Index a = first; a < y; ++a) inverses[a] = spread_lane(rounded(inverses_[a]), lane);

    for (Index start = window.first; start <= window.last; start += capacity) {
      rows_.load(start, std::min(capacity, window.last + 1 - start), shifts);
      for (Index j = 0; j < rows_.used_steps(); ++j) {
        const Real* const z = rows_.row(j);
        const Lanes w = rows_.weight(j);
        Lanes remainder = 1.0;
        for (Index a = first; a <= y; ++a) {
          Real total = z[a];
          for (Index b = first; b < a; ++b) total = total + steps[pair_of(a, b)] * z[b];
          left[a] = rounded(total);
          if (a == y) break;
          left[a] = left[a] * inverses[a] * w;
          remainder = remainder - left[a] * rounded(total);
        }
        Lanes residual = left[y], alone = 0.0;
        if (problem_.errors >= Errors::hc2) {
          const Lanes shared = Lanes(kLeastRemainder) < remainder;
          const Lanes divisor = problem_.errors == Errors::hc2 ? sqrt(remainder) : remainder;
          residual = masked(shared, residual / divisor);
          alone = select(shared, 0.0, Lanes(1.0) / w);
        }
        for (Index a = first; a < y; ++a) {
          Lanes total = 0.0;
          for (Index c = a; c < y; ++c) total = total + roots[pair_of(c, a)] * left[c];
          lone[a] = lone[a] + total * alone * total;
          influence[a] = total * residual;
          for (Index b = first_partner(a); b <= a; ++b) {
            totals[pair_of(a, b)] = totals[pair_of(a, b)] + influence[a] * influence[b];
          }
        }
      }
      rows_visited_ += capacity;
      if (rows_visited_ > 8192) {
        rows_visited_ = 0;
        check_interrupt();
      }
    }

    bool has_lone_row = false;
    for (Index a = first; a < y; ++a) {
      Lanes bread = 0.0;
      for (Index c = a; c < y; ++c) {
        bread = bread + roots[pair_of(c, a)] * inverses[c] * roots[pair_of(c, a)];
      }
      const bool rests_on_one_row = lone[a].sum() > 1e-16 * each_lane(bread)[0];
      has_lone_row |= rests_on_one_row;
      lone[a] = rests_on_one_row ? kNaN : 0.0;
      for (Index b = first_partner(a); b <= a; ++b) {
        EachLane values = each_lane(covariance_[pair_of(a, b)]);
        values[lane] = (totals[pair_of(a, b)] + lone[a] + lone[b]).sum();
        covariance_[pair_of(a, b)] = Lanes::load(values.data());
      }
    }
    return has_lone_row;
  }

  void blank_errors(Index row) const {
    const Index k = y_ - first_;
    if (tables_.std_errors) std::fill_n(tables_.std_errors + row * k, k, kNaN);
    if (tables_.covariance) std::fill_n(tables_.covariance + row * k * k, k * k, kNaN);
  }

  void write(const Windows& windows, const std::array<Status, kLanes>& statuses, const Real* sums,
             Lanes centered, Lanes df) {
    const Index k = y_ - first_;
    std::array<Index, kLanes> rows;
    for (int lane = 0; lane < kLanes; ++lane) {
      rows[lane] = windows[lane].last < 0 ? -1 : problem_.row_at(windows[lane].last);
    }
    const auto put = [&](double* table, Index stride, Index offset, Lanes value) {
      if (!table) return;
      const EachLane values = each_lane(value);
      HETFAST_UNROLL
      for (int lane = 0; lane < kLanes; ++lane) {
        if (rows[lane] >= 0) table[rows[lane] * stride + offset] = values[lane];
      }
    };
    for (Index a = first_; a < y_; ++a) {
      const Index i = positions_[a];
      const Lanes gap = unidentified_[a];
      put(tables_.params, k, i, (gap - rounded(roots_[pair_of(y_, a)])) * units_[a]);
      if (tables_.std_errors) {
        put(tables_.std_errors, k, i, sqrt(covariance_[pair_of(a, a)] + gap) * std::abs(units_[a]));
      }
      for (Index b = first_; tables_.covariance && b < y_; ++b) {
        const Lanes entry =
            covariance_[pair_of(std::max(a, b), std::min(a, b))] + gap + unidentified_[b];
        put(tables_.covariance, k * k, i * k + positions_[b], entry * (units_[a] * units_[b]));
      }
    }
    const Lanes noise = magnitudes_[y_] * (kRankTolerance * kRankTolerance);
    put(tables_.nobs, 1, 0, rounded(sums[layout_.count_moment()]));
    put(tables_.df_resid, 1, 0, df);
    put(tables_.ssr, 1, 0, rounded(pivots_[y_]));
    put(tables_.centered_tss, 1, 0, masked(noise < centered, centered));
    put(tables_.uncentered_tss, 1, 0, magnitudes_[y_]);
    put(tables_.log_weights, 1, 0, rounded(sums[layout_.log_moment()]));
    for (int lane = 0; lane < kLanes; ++lane) {
      const Index row = rows[lane];
      if (row < 0) continue;
      const Status status = tables_.status[row] = statuses[lane];
      if (status == Status::exact || status == Status::collinear_and_exact) {
        blank_errors(row);
        if (tables_.ssr) tables_.ssr[row] = 0.0;
      } else if (status == Status::too_few || status >= Status::out_of_range) {
        write_blank(row, status);
      }
    }
  }

  const Problem& problem_;
  const Layout& layout_;
  const Tables& tables_;
  const Index first_, y_;  // among [1, regressors, response]: the first regressor, and the last
  Stripes<Real> rows_;
  std::vector<Real> loadings_, steps_, pivots_, inverses_, scratch_, roots_, influence_, meat_;
  std::vector<Lanes> squares_, magnitudes_, bounds_, noises_, unidentified_, covariance_, work_;
  std::vector<Index> positions_;  // the caller's
  std::vector<double> units_;
  Lanes doubt_, dependent_, exact_, out_of_range_;
  Index rows_visited_ = 0;
};

}  // namespace hetfast::rolling
