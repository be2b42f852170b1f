// A tile of shifted rows, cut into a stripe for each lane, and the moments of those rows.
#pragma once

#include <algorithm>

#include "engine/loader.hpp"
#include "many/rolling.hpp"
#include "many/rolling_numbers.hpp"

namespace hetfast::rolling {

// What is summed over a window. A row z is [1, regressors, response], and its moments are: each
// w z_a z_b; one; ln w; and perhaps each distinct product of two of the first kind.
struct Layout {
  explicit Layout(const Problem& problem);

  Index count_moment() const { return pairs; }
  Index log_moment() const { return pairs + 1; }
  Index fourth_moment(Index pair, Index other) const { return places[pair * pairs + other]; }

  Index size, pairs, moments;
  Index steps;  // in a stripe. It depends on no row, and so neither does the order of any sum
  std::vector<std::pair<int, int>> fourths;  // the pairs whose product each is
  std::vector<int> places;
};

template <class Real>
class Stripes {
 public:
  Stripes(const Problem& problem, const Layout& layout, bool takes_logs)
      : problem_(problem),
        layout_(layout),
        takes_logs_(takes_logs && !problem.weights.empty()),
        capacity_(layout.steps * kLanes),
        raw_((layout.size + 1) * capacity_),
        selection_(capacity_),
        values_(layout.steps * layout.size),
        weights_(layout.steps) {}

  // The last usable row of [from, to), or else the first of [to, end); -1 if there is none.
  Index usable_row_near(Index from, Index to, Index end, double* values) {
    const auto is_usable = [&](Index place) {
      read(place, 1);
      for (Index a = 1; a < layout_.size; ++a) values[a] = raw_[a * capacity_];
      return raw_[0] > 0.0;
    };
    for (Index place = to; place-- > from;) {
      if (is_usable(place)) return place;
    }
    for (Index place = to; place < end; ++place) {
      if (is_usable(place)) return place;
    }
    return -1;
  }

  // Lane l gets the rows from start + l * steps. Those past `count`, and unusable ones, are zero.
  void load(Index start, Index count, const double* shifts) {
    const Index steps = layout_.steps, size = layout_.size;
    read(start, count);
    std::fill(raw_.begin() + count, raw_.begin() + capacity_, 0.0);
    used_ = std::min(steps, count);
    for (Index j = 0; j < used_; ++j) {
      const auto column = [&](Index a) {
        const double* const first = &raw_[a * capacity_ + j];
        return load_each([&](int lane) { return first[lane * steps]; });
      };
      weights_[j] = column(0);
      const Lanes usable = Lanes(0.0) < weights_[j];
      Real* const z = &values_[j * size];
      z[0] = masked(usable, 1.0);
      for (Index a = 1; a < size; ++a) {
        z[a] = Real(masked(usable, column(a))) - Real(masked(usable, shifts[a]));
      }
    }
  }

  Index used_steps() const { return used_; }
  const Real* row(Index j) const { return &values_[j * layout_.size]; }
  Lanes weight(Index j) const { return weights_[j]; }

  // after = before + the moments of step j. `pairs` is scratch.
  void add_moments(Index j, const Real* before, Real* after, Real* pairs) const {
    const Real* const z = row(j);
    const Real w = weights_[j];
    Index m = 0;
    for (Index a = 0, size = layout_.size; a < size; ++a) {
      const Real weighted = w * z[a];
      for (Index b = 0; b <= a; ++b, ++m) {
        const Real product = weighted * z[b];
        pairs[m] = product;
        after[m] = before[m] + product;
      }
    }
    after[m] = before[m] + z[0];
    ++m;
    after[m] = before[m] + Real(takes_logs_ ? log_weights(j) : Lanes(0.0));
    for (const auto& [first, second] : layout_.fourths) {
      ++m;
      after[m] = before[m] + pairs[first] * pairs[second];
    }
  }

 private:
  Lanes log_weights(Index j) const {
    const EachLane w = each_lane(weights_[j]);
    return load_each([&](int lane) { return w[lane] > 0.0 ? std::log(w[lane]) : 0.0; });
  }

  void read_column(const Column& column, Index start, Index count, double* out) {
    View view = column.node->views[0];
    if (!problem_.order) return convert(view, start, count, out);
    const std::int64_t* rows = problem_.order + start;
    if (view.rows) {
      for (Index i = 0; i < count; ++i) selection_[i] = view.rows[rows[i]];
      rows = selection_.data();
    }
    view.rows = rows;
    convert(view, 0, count, out);
  }

  // Column 0 of `raw_` gets the weights, and zero where a value is missing.
  void read(Index start, Index count) {
    double* const w = raw_.data();
    if (problem_.weights.empty()) {
      std::fill_n(w, count, 1.0);
    } else {
      read_column(problem_.weights[0], start, count, w);
      for (Index i = 0; i < count; ++i) w[i] = w[i] > 0.0 ? w[i] : 0.0;
    }
    for (Index a = 1; a < layout_.size; ++a) {
      double* const values = w + a * capacity_;
      read_column(problem_.columns[a - 1], start, count, values);
      for (Index i = 0; i < count; i += kLanes) {
        const Lanes value = Lanes::load(values + i);
        masked(value <= value, Lanes::load(w + i)).store(w + i);
      }
    }
  }

  const Problem& problem_;
  const Layout& layout_;
  const bool takes_logs_;
  const Index capacity_;
  Index used_ = 0;
  std::vector<double> raw_;
  std::vector<std::int64_t> selection_;
  std::vector<Real> values_;
  std::vector<Lanes> weights_;
};

}  // namespace hetfast::rolling
