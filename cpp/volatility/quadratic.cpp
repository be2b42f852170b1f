#include "volatility/quadratic.hpp"

#include <algorithm>
#include <cmath>

#include "engine/long_tasks.hpp"

namespace hetfast {
namespace {

double inner(const double* a, const double* b, Index size) {
  double total = 0.0;
  for (Index i = 0; i < size; ++i) total += a[i] * b[i];
  return total;
}

// Overwrites `a` with its factor and `b` with the solution. False unless safely positive definite.
bool solve_in_place(Matrix& a, Vector& b) {
  const Index n = b.size();
  for (Index j = 0; j < n; ++j) {
    check_interrupt_if_wide(j);
    for (Index i = 0; i < j; ++i) a(i, j) = (a(i, j) - inner(&a(0, i), &a(0, j), i)) / a(i, i);
    const double pivot = a(j, j) - inner(&a(0, j), &a(0, j), j);
    if (!(pivot > 1e-14 * std::abs(a(j, j)))) return false;
    a(j, j) = std::sqrt(pivot);
    b[j] = (b[j] - inner(&a(0, j), b.data(), j)) / a(j, j);
  }
  for (Index j = n - 1; j >= 0; --j) {
    b[j] /= a(j, j);
    for (Index i = 0; i < j; ++i) b[i] -= a(i, j) * b[j];
  }
  return true;
}

// The normals of the constraints that are held, as Q R with orthonormal Q.
class HeldNormals {
 public:
  explicit HeldNormals(Index size) : size_(size) {}

  Index count() const { return count_; }
  const double* direction(Index j) const { return &q_(0, j); }
  double r(Index i, Index j) const { return r_(i, j); }
  void truncate(Index count) { count_ = count; }

  // False, with nothing added, if it depends on those before.
  bool add(Vector normal) {
    if (count_ == size_) return false;
    if (q_.size() == 0) q_.resize(size_, size_), r_.resize(size_, size_);
    const double length = std::sqrt(inner(normal.data(), normal.data(), size_));
    for (Index j = 0; j < count_; ++j) r_(j, count_) = inner(direction(j), normal.data(), size_);
    project(normal.data());
    project(normal.data());
    const double left = r_(count_, count_) = std::sqrt(inner(normal.data(), normal.data(), size_));
    if (!(left > 1e-11 * length)) return false;
    for (Index i = 0; i < size_; ++i) q_(i, count_) = normal[i] / left;
    ++count_;
    return true;
  }

  void project(double* values) const {
    check_interrupt_if_wide(size_);
    for (Index j = 0; j < count_; ++j) {
      const double share = inner(direction(j), values, size_);
      for (Index i = 0; i < size_; ++i) values[i] -= share * q_(i, j);
    }
  }

  // B within the free directions, and the identity along the normals.
  void restrict(Matrix& b) const {
    for (int side = 0; side < 2 && count_ > 0; ++side) {
      for (Index j = 0; j < size_; ++j) project(&b(0, j));
      for (Index j = 0; j < size_; ++j) {
        for (Index i = 0; i < j; ++i) std::swap(b(i, j), b(j, i));
      }
    }
    for (Index l = 0; l < count_; ++l) {
      check_interrupt_if_wide(size_);
      for (Index j = 0; j < size_; ++j) {
        for (Index i = 0; i < size_; ++i) b(i, j) += q_(i, l) * q_(j, l);
      }
    }
  }

  // The weights with which the normals add up to the part of `gradient` that they span.
  Vector weights(const Vector& gradient) const {
    Vector found(count_);
    for (Index j = count_ - 1; j >= 0; --j) {
      found[j] = inner(direction(j), gradient.data(), size_);
      for (Index l = j + 1; l < count_; ++l) found[j] -= r_(j, l) * found[l];
      found[j] /= r_(j, j);
    }
    return found;
  }

 private:
  Index size_, count_ = 0;
  Matrix q_, r_;
};

class ActiveSet {
 public:
  ActiveSet(const StepProblem& problem, const Matrix& curvature)
      : problem_(problem), n_(problem.params.size()), curvature_(curvature), held_(n_) {
    for (Index j = 0; j < n_; ++j) {
      for (Index i = 0; i < n_; ++i) curvature_(i, j) *= problem.scales[i] * problem.scales[j];
    }
    step_.move = Vector::Zero(n_);
    for (Index e = 0; e < problem.equalities.cols(); ++e) {
      const double missing =
          problem.changes[e] - inner(&problem.equalities(0, e), step_.move.data(), n_);
      if (!held_.add(problem.equalities.col(e).cwiseProduct(problem.scales))) continue;
      const Index j = held_.count() - 1;
      for (Index i = 0; i < n_; ++i) {
        step_.move[i] += missing / held_.r(j, j) * held_.direction(j)[i] * problem.scales[i];
      }
    }
    equalities_ = held_.count();
  }

  std::optional<Step> solve(const std::vector<Index>& active) {
    hold(active);
    const auto limit = 4 * problem_.constraints.size() + 4;
    Vector move(n_);
    Matrix free;
    for (std::size_t round = 0; round < limit; ++round) {
      find_remaining_gradient(move);
      free = curvature_;
      held_.restrict(free);
      held_.project(move.data());
      if (!solve_in_place(free, move)) return std::nullopt;
      held_.project(move.data());
      for (Index i = 0; i < n_; ++i) move[i] *= problem_.scales[i];
      if (!advance(move) && !release(move)) break;
    }
    return std::move(step_);
  }

 private:
  // In the scaled units.
  void find_remaining_gradient(Vector& gradient) const {
    for (Index i = 0; i < n_; ++i) gradient[i] = problem_.gradient[i] * problem_.scales[i];
    for (Index j = 0; j < n_; ++j) {
      if (step_.move[j] == 0.0) continue;
      for (Index i = 0; i < n_; ++i)
        gradient[i] -= curvature_(j, i) * step_.move[j] / problem_.scales[j];
    }
  }

  bool try_to_hold(Index index) {
    Vector normal = Vector::Zero(n_);
    for (const auto& [position, coefficient] : problem_.constraints[index].entries) {
      normal[position] = coefficient * problem_.scales[position];
    }
    if (!held_.add(std::move(normal))) return false;
    step_.active.push_back(index);
    return true;
  }

  void hold(const std::vector<Index>& active) {
    held_.truncate(equalities_);
    step_.active.clear();
    for (const Index index : active) try_to_hold(index);
  }

  // Goes as far along `move` as is allowed. Returns whether a constraint stopped it.
  bool advance(const Vector& move) {
    std::vector<std::pair<double, Index>> blocks;
    for (Index c = 0; c < static_cast<Index>(problem_.constraints.size()); ++c) {
      const Constraint& constraint = problem_.constraints[c];
      const double fall = -constraint.dot(move);
      const double slack =
          std::max(constraint.slack(problem_.params) + constraint.dot(step_.move), 0.0);
      if (fall > slack) blocks.emplace_back(slack / fall, c);
    }
    std::sort(blocks.begin(), blocks.end());
    // One that depends on those held already is in the way only by rounding.
    const auto block = std::find_if(blocks.begin(), blocks.end(),
                                    [this](const auto& b) { return try_to_hold(b.second); });
    const double share = block == blocks.end() ? 1.0 : block->first;
    for (Index i = 0; i < n_; ++i) step_.move[i] += share * move[i];
    return block != blocks.end();
  }

  // Lets go of the constraint that the gradient pulls away from most, if there is one.
  bool release(Vector& gradient) {
    if (step_.active.empty()) return false;
    find_remaining_gradient(gradient);
    const Vector weights = held_.weights(gradient);
    Index loosest = -1;
    double strongest = 1e-11;
    for (Index j = equalities_; j < held_.count(); ++j) {
      const double pull = weights[j] * held_.r(j, j);
      if (pull > strongest) strongest = pull, loosest = j - equalities_;
    }
    if (loosest < 0) return false;
    std::vector<Index> rest = step_.active;
    rest.erase(rest.begin() + loosest);
    hold(rest);
    return true;
  }

  const StepProblem& problem_;
  const Index n_;
  Matrix curvature_;
  HeldNormals held_;
  Index equalities_;
  Step step_;
};

}  // namespace

std::optional<Step> best_step(const StepProblem& problem, const Matrix& curvature,
                              std::vector<Index> active) {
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
