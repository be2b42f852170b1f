// A direction changes a row's mean by m and its log variance by h. With the row's weight w and
// residual e, the negative Hessian's quadratic form is the sum of w (m + e h)^2 - w (e h)^2 / 2.
// Each slope's direction is made conjugate to all the effects, by conjugate gradients on their
// tables.
#include "scedastic/absorbed_curvature.hpp"

#include "engine/cross_products.hpp"
#include "engine/dense.hpp"
#include "panel/conjugate_gradients.hpp"

namespace hetfast {
namespace {

constexpr double kConjugateError = 1e-10;  // of a direction whose information is about one
constexpr double kInnerFall = 1e-2, kRegressorFall = 1e-3;
constexpr int kConjugateSteps = 2000;

struct Directions {
  Columns mean, variance;
};

class Elimination {
 public:
  Elimination(const AbsorbedModel& model, const AbsorbedPoint& at)
      : model_(model),
        metric_(model, at.variance, kRegressorFall),
        solver_(model.absorber()),
        weights_(held(model.mean_weights(at.variance))),
        residuals_(held(model.residuals(at.mean))),
        zero_(constant_like(residuals_, 0.0)) {}

  ScoreSandwich run() {
    const Index k = model_.x().slopes(), p = model_.z().slopes();
    const Directions own{metric_.orthonormal() + Columns(p, zero_),
                         Columns(k, zero_) + model_.z().columns()};
    Directions all;
    for (Index first = 0; first < k + p; first += kBlockRows) {
      const auto some = [&](const Columns& columns) {
        return Columns(columns.begin() + first,
                       columns.begin() + std::min(k + p, first + kBlockRows));
      };
      const Directions block = conjugate({some(own.mean), some(own.variance)});
      all = {all.mean + block.mean, all.variance + block.variance};
    }

    const RowWeights& given = model_.weights();
    const Column root = square_root({weights_})[0];
    Columns whole, part, scores;
    for (Index j = 0; j < k + p; ++j) {
      const Column &m = all.mean[j], &h = all.variance[j];
      part.push_back(
          rowwise([](Lanes r, Lanes e, Lanes dh) { return r * e * dh; }, root, residuals_, h));
      whole.push_back(
          rowwise([](Lanes r, Lanes dm, Lanes rest) { return r * dm + rest; }, root, m, part[j]));
      scores.push_back(rowwise([](Lanes w, Lanes e, Lanes dm,
                                  Lanes dh) { return w * e * dm + 0.5 * (w * e * e - 1.0) * dh; },
                               given.per_copy(weights_), residuals_, m, h));
    }
    const Moments sums = moments({{whole, part}});
    const auto inverse = inverse_root(sums.products[0] - 0.5 * sums.products[1]);
    if (!inverse) throw NonFiniteError();
    return {product(block_diagonal(metric_.root(), Matrix::Identity(p, p)), *inverse),
            transform(scores, *inverse)};
  }

 private:
  // A table has the mean's levels and then the variance's.
  Directions less(const Directions& from, const Matrix& table) const {
    const Index count = width(from.mean);
    const LevelBasis &x = model_.x(), &z = model_.z();
    return {less_levels(from.mean, x.factors(), table.topLeftCorner(count, x.levels())),
            less_levels(from.variance, z.factors(), table.topRightCorner(count, z.levels()))};
  }

  // The negative Hessian between these directions and each effect.
  Matrix image(const Directions& of) const {
    const Index count = width(of.mean);
    Columns mean, variance;
    for (Index j = 0; j < count; ++j) {
      mean.push_back(rowwise([](Lanes w, Lanes e, Lanes m, Lanes h) { return w * (m + e * h); },
                             weights_, residuals_, of.mean[j], of.variance[j]));
      variance.push_back(
          rowwise([](Lanes w, Lanes e, Lanes m, Lanes h) { return w * e * (m + 0.5 * e * h); },
                  weights_, residuals_, of.mean[j], of.variance[j]));
    }
    const LevelBasis &x = model_.x(), &z = model_.z();
    Matrix table = Matrix::Zero(block_rows(count), x.levels() + z.levels());
    table.topLeftCorner(count, x.levels()) = level_sums(mean, x.factors());
    table.topRightCorner(count, z.levels()) = level_sums(variance, z.factors());
    return table;
  }

  Directions conjugate(const Directions& own) {
    const Index count = width(own.mean), in_mean = model_.x().levels(),
                in_variance = model_.z().levels();
    const Directions none{Columns(count, zero_), Columns(count, zero_)};
    const auto multiply = [&](const Matrix& in, Matrix& out) {
      out = -image(less(none, in));
      const Vector curvatures = in.cwiseProduct(out).rowwise().sum();
      if (!(curvatures.minCoeff() > -kConjugateError * kConjugateError)) throw NonFiniteError();
    };
    const auto precondition = [&](const Matrix& in, Matrix& out) {
      out.topLeftCorner(count, in_mean) =
          metric_.solve_levels(in.topLeftCorner(count, in_mean), 1.0, kInnerFall);
      out.topRightCorner(count, in_variance) =
          2.0 * solver_.solve(in.topRightCorner(count, in_variance), 1.0, kInnerFall);
    };
    ConjugateGradients solver(image(own));
    const auto is_done = [](Index, double energy) {
      return std::abs(energy) <= kConjugateError * kConjugateError;
    };
    if (!solver.run(multiply, precondition, kConjugateSteps, is_done)) throw NonFiniteError();
    return less(own, solver.solution);
  }

  const AbsorbedModel& model_;
  MeanMetric metric_;
  LevelSolver solver_;
  Column weights_, residuals_, zero_;
};

}  // namespace

ScoreSandwich eliminate_effects(const AbsorbedModel& model, const AbsorbedPoint& at) {
  return Elimination(model, at).run();
}

}  // namespace hetfast
