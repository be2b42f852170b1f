#include "panel/slope_basis.hpp"

#include "engine/dense.hpp"
#include "engine/derived.hpp"
#include "engine/groups.hpp"
#include "panel/less_effects.hpp"

namespace hetfast {
namespace {

// What is left of a variable is rounding below this share of the numbers that it came from.
constexpr double kVariableRounding = 1e-14;
constexpr double kOrthogonalEnough = 1e-24;  // a share of the squares
constexpr double kMostGrowth = 1e7;
constexpr double kSmallestRounding = 1e-150;  // for a variable that is zero throughout a level

// The inputs are a column and the codes.
struct LevelScaleRule {
  std::shared_ptr<const Matrix> scales;

  void operator()(Inputs in, Outputs out, Index count) const {
    const double* const values = scales->data();
    for (Index i = 0; i < count; i += Lanes::kCount) {
      const Lanes scale =
          load_each([&](int lane) { return values[static_cast<Index>(in[1][i + lane])]; });
      (Lanes::load(in[0] + i) * scale).store(out[0] + i);
    }
  }
  template <class Archive>
  void fields(Archive& archive) {
    archive(scales);
  }
};

// Gram and Schmidt's method, twice over, in all the levels at once.
class LevelOrthogonaliser {
 public:
  LevelOrthogonaliser(const Column& codes, Index levels, Index count, bool has_level,
                      const Columns& weights)
      : codes_(codes),
        levels_(levels),
        first_slope_(has_level),
        weights_(weights),
        totals_(group_sums(weights.empty() ? Columns{constant_like(codes, 1.0)} : weights, codes,
                           levels)),
        growths_(count, levels) {
    basis.centres.setZero(count, levels);
    basis.identified.setZero(count, levels);
  }

  void add(const Column& variable) {
    const Index j = width(basis.loadings), earlier = first_slope_ + j;
    Matrix taken = projection(variable);
    const Column first_left = less(variable, taken);
    const Matrix again = projection(first_left);

    const auto scales = std::make_shared<Matrix>(1, levels_);
    Matrix& own = basis.coefficients.emplace_back(Matrix::Zero(j + 2, levels_));
    bool is_orthogonal = true;
    double growth = 0.0;
    for (Index g = 0; g < levels_; ++g) {
      double explained = 0.0, source = taken(earlier, g);
      for (Index i = 0; i < earlier; ++i) explained += again(i, g) * again(i, g);
      // The centre is the first mean alone: adding the second to it could round that away.
      if (first_slope_) basis.centres(j, g) = taken(0, g), own(0, g) = -again(0, g);
      own(j + 1, g) = 1.0;
      for (Index i = 0; i < j; ++i) {
        const double step = taken(first_slope_ + i, g) + again(first_slope_ + i, g);
        source += step * step * growths_(i, g);
        for (Index e = 0; e <= i + 1; ++e) own(e, g) -= step * basis.coefficients[i](e, g);
      }
      const double left = again(earlier, g) - explained;
      const double rounding = std::max(kVariableRounding * std::sqrt(source), kSmallestRounding);
      const bool varies = left > rounding * rounding;
      const double scale = 1.0 / (varies ? std::sqrt(left) : rounding);
      for (Index e = 0; e <= j + 1; ++e) own(e, g) *= scale;
      (*scales)(0, g) = varies ? scale : 0.0;
      basis.identified(j, g) = varies;
      growths_(j, g) = varies ? source / left : 0.0;
      growth += std::min(growths_(j, g), kMostGrowth * kMostGrowth);
      is_orthogonal &= !varies || explained <= kOrthogonalEnough * left;
    }
    const Vector magnitude = Vector::Constant(1, std::sqrt(growth / static_cast<double>(levels_)));
    basis.loadings.push_back(derive({is_orthogonal ? first_left : less(first_left, again), codes_},
                                    1, LevelScaleRule{scales}, magnitude)[0]);
  }

  SlopeBasis basis;

 private:
  Columns loading(Index term) const {
    return term < first_slope_ ? Columns{} : Columns{basis.loadings[term - first_slope_]};
  }

  // In each level, the column's coefficient on each earlier term, and then its mean square.
  Matrix projection(const Column& column) const {
    const Columns weighted = shift_and_scale({column}, {}, weights_);
    Columns summed = first_slope_ ? weighted : Columns{};
    summed = summed + shift_and_scale(basis.loadings + Columns{column}, {}, weighted);
    Matrix means = group_sums(summed, codes_, levels_);
    for (Index g = 0; g < levels_; ++g) {
      for (Index i = 0; i < means.rows(); ++i) means(i, g) /= totals_(0, g);
    }
    if (!all_finite(means)) throw NonFiniteError();
    return means;
  }

  Column less(const Column& column, const Matrix& coefficients) const {
    std::vector<Effects> removed;
    for (Index term = 0; term + 1 < coefficients.rows(); ++term) {
      removed.push_back({codes_, std::make_shared<Matrix>(coefficients.row(term)), loading(term)});
    }
    return removed.empty() ? column : less_effects({column}, removed)[0];
  }

  Column codes_;
  Index levels_, first_slope_;
  Columns weights_;
  Matrix totals_;
  Matrix growths_;  // squared, of each loading in each level
};

}  // namespace

SlopeBasis slope_basis(const Column& codes, Index levels, const Columns& variables, bool has_level,
                       const Columns& weights) {
  require(width(variables) <= kMostSlopes, "a factor has too many slopes");
  require(weights.size() <= 1, "the weights must be one column");
  LevelOrthogonaliser orthogonaliser(codes, levels, width(variables), has_level, weights);
  for (const Column& variable : variables) orthogonaliser.add(variable);
  return std::move(orthogonaliser.basis);
}

double rounding_growth(const Column& loading) {
  const Vector& magnitudes = loading.node->magnitudes;
  return magnitudes.size() ? magnitudes[loading.output] : 1.0;
}

}  // namespace hetfast
