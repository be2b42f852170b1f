#include "volatility/quadratic.hpp"

#include <algorithm>
#include <cmath>

#include "engine/hints.hpp"
#include "engine/long_tasks.hpp"
#include "engine/small_vector.hpp"

namespace hetfast {
namespace {

// On a short series a step that used the heap would cost as much as the likelihood.
using ShortVector = SmallVector<double, 16>;

class Square {
 public:
  explicit Square(Index side) : side_(side), values_(side * side) {}

  double& operator()(Index i, Index j) { return values_[i + j * side_]; }
  const double& operator()(Index i, Index j) const { return values_[i + j * side_]; }
  void assign(const Square& other) {
    std::copy(other.values_.begin(), other.values_.end(), values_.begin());
  }

 private:
  Index side_;
  SmallVector<double, 144> values_;
};

HETFAST_INLINE double inner(const double* a, const double* b, Index size) {
  double total = 0.0;
  for (Index i = 0; i < size; ++i) total += a[i] * b[i];
  return total;
}

// Overwrites `a` with its factor and `b` with the solution. False unless safely positive definite.
bool solve_in_place(Square& a, ShortVector& b) {
  const Index n = b.size();
  // A row at a time, as its divisions need not wait for each other.
  for (Index i = 0; i < n; ++i) {
    check_interrupt_if_wide(n);
    const double* const own = &a(0, i);
    const double pivot = own[i] - inner(own, own, i);
    if (!(pivot > 1e-14 * std::abs(own[i]))) return false;
    const double root = a(i, i) = std::sqrt(pivot);
    for (Index j = i + 1; j < n; ++j) a(i, j) = (a(i, j) - inner(own, &a(0, j), i)) / root;
    b[i] = (b[i] - inner(own, b.data(), i)) / root;
  }
  for (Index j = n - 1; j >= 0; --j) {
    const double found = b[j] /= a(j, j);
    for (Index i = 0; i < j; ++i) b[i] -= a(i, j) * found;
  }
  return true;
}

// The normals of the constraints that are held, as Q R with orthonormal Q.
class HeldNormals {
 public:
  explicit HeldNormals(Index size) : size_(size), q_(size), r_(size), axes_(size) {}

  Index count() const { return count_; }
  const double* direction(Index j) const { return &q_(0, j); }
  double r(Index i, Index j) const { return r_(i, j); }
  void truncate(Index count) { count_ = count; }

  // Overwrites `normal`. False, with nothing added, if it depends on those before.
  bool add(ShortVector& normal) {
    if (count_ == size_) return false;
    const double length = std::sqrt(inner(normal.data(), normal.data(), size_));
    for (Index j = 0; j < count_; ++j) r_(j, count_) = inner(direction(j), normal.data(), size_);
    project(normal.data());
    project(normal.data());
    const double left = r_(count_, count_) = std::sqrt(inner(normal.data(), normal.data(), size_));
    if (!(left > 1e-11 * length)) return false;
    Index entries = 0, last = 0;
    for (Index i = 0; i < size_; ++i) {
      q_(i, count_) = normal[i] / left;
      if (normal[i] != 0.0) ++entries, last = i;
    }
    axes_[count_++] = entries == 1 ? last : kOblique;
    return true;
  }

  void project(double* values) const {
    check_interrupt_if_wide(size_);
    for (Index j = 0; j < count_; ++j) {
      if (axes_[j] != kOblique) {
        values[axes_[j]] = 0.0;
        continue;
      }
      const double share = inner(direction(j), values, size_);
      for (Index i = 0; i < size_; ++i) values[i] -= share * q_(i, j);
    }
  }

  // B within the free directions, and the identity along the normals, in the upper triangle.
  void restrict(Square& b) const {
    const bool is_oblique = std::count(axes_.begin(), axes_.begin() + count_, kOblique) > 0;
    for (int side = 0; side < 2 && is_oblique; ++side) {
      for (Index j = 0; j < size_; ++j) project(&b(0, j));
      for (Index j = 0; j < size_; ++j) {
        for (Index i = 0; i < j; ++i) std::swap(b(i, j), b(j, i));
      }
    }
    for (Index l = 0; l < count_; ++l) {
      check_interrupt_if_wide(size_);
      if (const Index axis = axes_[l]; axis != kOblique) {
        for (Index i = 0; i < size_; ++i) b(i, axis) = b(axis, i) = 0.0;
        b(axis, axis) = 1.0;
        continue;
      }
      for (Index j = 0; j < size_; ++j) {
        for (Index i = 0; i <= j; ++i) b(i, j) += q_(i, l) * q_(j, l);
      }
    }
  }

  // The weights with which the normals add up to the part of `gradient` that they span.
  void find_weights(const ShortVector& gradient, ShortVector& found) const {
    found.resize(count_);
    for (Index j = count_ - 1; j >= 0; --j) {
      found[j] = inner(direction(j), gradient.data(), size_);
      for (Index l = j + 1; l < count_; ++l) found[j] -= r_(j, l) * found[l];
      found[j] /= r_(j, j);
    }
  }

 private:
  static constexpr Index kOblique = -1;

  Index size_, count_ = 0;
  Square q_, r_;
  SmallVector<Index, 16> axes_;  // the parameter along which each direction lies, as a bound's does
};

class ActiveSet {
 public:
  ActiveSet(const StepProblem& problem, const Matrix& curvature)
      : problem_(problem),
        n_(problem.params.size()),
        curvature_(n_),
        held_(n_),
        move_(n_),
        normal_(n_) {
    for (Index j = 0; j < n_; ++j) {
      move_[j] = 0.0;
      for (Index i = 0; i < n_; ++i)
        curvature_(i, j) = curvature(i, j) * (problem.scales[i] * problem.scales[j]);
    }
    for (Index e = 0; e < problem.equalities.cols(); ++e) {
      const double missing =
          problem.changes[e] - inner(&problem.equalities(0, e), move_.data(), n_);
      for (Index i = 0; i < n_; ++i) normal_[i] = problem.equalities(i, e) * problem.scales[i];
      if (!held_.add(normal_)) continue;
      const Index j = held_.count() - 1;
      for (Index i = 0; i < n_; ++i) {
        move_[i] += missing / held_.r(j, j) * held_.direction(j)[i] * problem.scales[i];
      }
    }
    equalities_ = held_.count();
  }

  std::optional<Step> solve(const std::vector<Index>& active) {
    for (const Index index : active) try_to_hold(index);
    const auto limit = 4 * problem_.constraints.size() + 4;
    ShortVector move(n_);
    Square free(n_);
    for (std::size_t round = 0; round < limit; ++round) {
      find_remaining_gradient(move);
      free.assign(curvature_);
      held_.restrict(free);
      held_.project(move.data());
      if (!solve_in_place(free, move)) return std::nullopt;
      held_.project(move.data());
      for (Index i = 0; i < n_; ++i) move[i] *= problem_.scales[i];
      if (!advance(move) && !release(move)) break;
    }
    return Step{Eigen::Map<const Vector>(move_.data(), n_), {active_.begin(), active_.end()}};
  }

 private:
  // In the scaled units.
  void find_remaining_gradient(ShortVector& gradient) const {
    for (Index i = 0; i < n_; ++i) gradient[i] = problem_.gradient[i] * problem_.scales[i];
    for (Index j = 0; j < n_; ++j) {
      const double moved = move_[j], scale = problem_.scales[j];
      if (moved == 0.0) continue;
      for (Index i = 0; i < n_; ++i) gradient[i] -= curvature_(j, i) * moved / scale;
    }
  }

  bool try_to_hold(Index index) {
    std::fill(normal_.begin(), normal_.end(), 0.0);
    for (const auto& [position, coefficient] : problem_.constraints[index].entries) {
      normal_[position] = coefficient * problem_.scales[position];
    }
    if (!held_.add(normal_)) return false;
    active_.push_back(index);
    return true;
  }

  // Goes as far along `move` as is allowed. Returns whether a constraint stopped it.
  bool advance(const ShortVector& move) {
    struct Block {
      double share;
      Index constraint;
    };
    SmallVector<Block> blocks;
    for (Index c = 0; c < static_cast<Index>(problem_.constraints.size()); ++c) {
      const Constraint& constraint = problem_.constraints[c];
      const double fall = -constraint.dot(move);
      if (!(fall > 0.0)) continue;
      const double slack = std::max(constraint.slack(problem_.params) + constraint.dot(move_), 0.0);
      if (fall > slack) blocks.push_back({slack / fall, c});
    }
    const auto nearest = [&] {
      return std::min_element(blocks.begin(), blocks.end(),
                              [](const Block& a, const Block& b) { return a.share < b.share; });
    };
    // One that depends on those held already is in the way only by rounding.
    Block* block = nearest();
    for (; block != blocks.end() && !try_to_hold(block->constraint); block = nearest()) {
      std::copy(block + 1, blocks.end(), block);
      blocks.resize(blocks.size() - 1);
    }
    const double share = block == blocks.end() ? 1.0 : block->share;
    for (Index i = 0; i < n_; ++i) move_[i] += share * move[i];
    return block != blocks.end();
  }

  // Lets go of the constraint that the gradient pulls away from most, if there is one.
  bool release(ShortVector& gradient) {
    if (active_.empty()) return false;
    find_remaining_gradient(gradient);
    ShortVector weights;
    held_.find_weights(gradient, weights);
    Index loosest = -1;
    double strongest = 1e-11;
    for (Index j = equalities_; j < held_.count(); ++j) {
      const double pull = weights[j] * held_.r(j, j);
      if (pull > strongest) strongest = pull, loosest = j - equalities_;
    }
    if (loosest < 0) return false;
    const std::vector<Index> later(active_.begin() + loosest + 1, active_.end());
    active_.resize(loosest);
    held_.truncate(equalities_ + loosest);
    for (const Index index : later) try_to_hold(index);
    return true;
  }

  const StepProblem& problem_;
  const Index n_;
  Square curvature_;
  HeldNormals held_;
  Index equalities_;
  ShortVector move_, normal_;
  SmallVector<Index, 16> active_;
};

}  // namespace

std::optional<Step> best_step(const StepProblem& problem, const Matrix& curvature,
                              const std::vector<Index>& active) {
  return ActiveSet(problem, curvature).solve(active);
}

void settle(const Constraints& constraints, Vector& params) {
  for (const bool single : {true, false}) {
    for (const Constraint& constraint : constraints) {
      const auto& entries = constraint.entries;
      const double slack = constraint.slack(params);
      if ((entries.size() == 1) != single || slack > (single ? kActiveSlack : 0.0)) continue;
      if (single) {
        params[entries[0].first] = constraint.bound / entries[0].second + 0.0;
        continue;
      }
      // Of those that must fall or rise to mend it, the one that is furthest from zero.
      const auto& [position, coefficient] =
          *std::min_element(entries.begin(), entries.end(), [&](const auto& a, const auto& b) {
            return a.second * params[a.first] < b.second * params[b.first];
          });
      params[position] -= slack / coefficient;
    }
  }
}

}  // namespace hetfast
